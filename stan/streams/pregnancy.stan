// Pregnancies in the fall (Eq. 20, 21).
if (n_pregnancy > 0) {
  vector[n_pregnancy] pregnancy = pregnancy_rates(
    birth_rate[2:n_years], failure, crowding, population,
    loss_before_sampling)[point_year[pregnancy_points]];
  vector[n_pregnancy] terms = rep_vector(0, n_pregnancy);
  for (k in 1:n_levels) {
    terms += answers_log_lik(pregnancy_counts[k], maturity_level[k] * pregnancy);
  }
  log_lik[pregnancy_points] = terms;
}
