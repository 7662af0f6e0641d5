// Pregnancies in the fall (Eq. 20, 21).
// Reads birth_rate, population, maturity and what crowds births. Sets its points of log_lik.
if (n_pregnancy > 0) {
  array[n_pregnancy] int years = point_year[pregnancy_points];
  vector[n_transitions] pregnancy = pregnancy_rates(birth_rate[2:n_years], failure, crowding,
                                                    population, loss_before_sampling);
  if (is_shifted[BIRTH_ODDS]) {
    // A year effect shifts the odds of being pregnant, which must stay under 1 too.
    vector[n_years] conceiving = usual_birth_rate * exp((1 - loss_before_sampling) * failure);
    pregnancy .*= (with_odds_times(conceiving, exp(shift[ : , BIRTH_ODDS])) ./ conceiving
                   .* usual_birth_rate ./ sparse_birth_rate)[2:n_years];
  }
  vector[n_pregnancy] terms = rep_vector(0, n_pregnancy);
  for (k in 1:n_levels) {
    vector[n_pregnancy] level = maturity[level_age[k], 2:n_years][years]';
    terms += answers_log_lik(pregnancy_counts[k],
                             (level + LEAST_MATURITY * (1 - level)) .* pregnancy[years]);
  }
  log_lik[pregnancy_points] = terms;
}
