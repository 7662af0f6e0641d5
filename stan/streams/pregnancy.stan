// Pregnancies in the fall (Eq. 20, 21).
if (n_pregnancy > 0) {
  vector[n_years - 1] pregnancy = pregnancy_rates(birth_rate[2:n_years], failure, crowding,
                                                  population, loss_before_sampling);
  log_lik[pregnancy_points] = answers_log_lik(pregnancy_counts,
                                              pregnancy[point_year[pregnancy_points]]);
}
