// Kin pairs among genotyped seals, as Poisson counts. docs/close-kin.md has the chances.
if (n_kin > 0) {
  matrix[n_classes, n_years] censuses;
  matrix[n_classes, n_years - 1] survived;
  for (t in 1:n_years) {
    censuses[ : , t] = seals[t];
  }
  for (t in 1:(n_years - 1)) {
    survived[ : , t] = survivors[t];
  }
  vector[n_kin_terms] chance = exp(run_sums(
    kin_log_factors(censuses, survived, value[male_breeding_share_row])[kin_factor],
    kin_factor_bounds));
  vector[n_kin] poisson = -(kin_trials * chance);
  if (n_kin_found > 0) {
    poisson += run_sums(kin_pairs .* log(run_sums(chance[kin_match], kin_match_bounds)),
                        kin_pair_bounds);
  }
  log_lik[kin_points] = poisson;
}
