// A point is one observation: a row of measurements, or the tally of one hunt or source in one year.
int<lower=0> n_points;
array[n_points] int point_year;
vector[n_points] measured;  // for a stream of plain measurements, and 0 for any other
vector[n_points] measured_error;
vector[n_points] log_coefficient;  // the part of the log-likelihood that depends on data alone
vector<lower=0, upper=1>[n_points] include;
