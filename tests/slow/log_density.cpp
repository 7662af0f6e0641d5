// Print a Stan program's log density and gradient: log_density DATA.json POINT.json
#include <stan/io/json/json_data.hpp>
#include <stan/model/log_prob_grad.hpp>

#include <fstream>
#include <iomanip>
#include <iostream>

#include "model.hpp"

int main(int, char** files) {
  std::ifstream data_file(files[1]), point_file(files[2]);
  stan::json::json_data data(data_file), values(point_file);
  stan_model model(data);
  std::vector<int> integers;
  std::vector<double> point, gradient;
  model.transform_inits(values, integers, point, &std::cerr);
  std::cout << std::setprecision(17)
            << stan::model::log_prob_grad<true, true>(model, point, integers, gradient);
  for (double slope : gradient) std::cout << " " << slope;
}
