// Reads growth, growth_lost and the shares on the ice. Defines initial_population, and
// rough_log_seals for the coordinates that follow.

// Surveys pin the mean log count, which gives the first census by a rough trajectory.
vector[n_years] rough_log_growth = cumulative_sum(log(growth) - growth_lost);
vector[n_years] rough_on_ice = (1 - ROUGH_PUP_SHARE) * older_on_ice + ROUGH_PUP_SHARE * pups_on_ice;
real log_first = core[initial_population_row]
                 - dot_product(level_weight, rough_log_growth + log(rough_on_ice));
vector[n_years] rough_log_seals = log_first + rough_log_growth;
real initial_population = exp(log_first);
value[initial_population_row] = initial_population;
log_jacobian += log_first;
