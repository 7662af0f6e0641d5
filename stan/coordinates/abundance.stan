// Reads growth, growth_lost, female_mortality and the shares on the ice.
// Defines initial_population, and rough_log_seals for the coordinates that follow.

// The counts pin their mean log, which gives the first census by a rough trajectory.
vector[n_years] rough_log_growth = cumulative_sum(log(growth) - growth_lost);
vector[n_years] rough_on_ice = (1 - ROUGH_PUP_SHARE) * older_on_ice + ROUGH_PUP_SHARE * pups_on_ice;
real log_first = core[initial_population_row]
                 - dot_product(level_weight, rough_log_growth)
                 - dot_product(count_weight, log(rough_on_ice));
if (counts_pups) {
  vector[n_ages] with_hunt = female_mortality + hunting_of_pups;
  log_first -= log(2 * stable_structure(append_row(with_hunt, with_hunt), growth)[1]);
}
vector[n_years] rough_log_seals = log_first + rough_log_growth;
real initial_population = exp(log_first);
if (pivot_year > 1) {
  #include coordinates/catches.stan
} else {
  log_jacobian += log_first;
}
value[initial_population_row] = initial_population;
