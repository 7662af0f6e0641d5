// Kin pairs among genotyped seals, as Poisson counts. docs/close-kin.md has the chances.
// Reads seals and survivors. Sets its points of log_lik.
if (n_kin > 0) {
  matrix[n_classes, n_years] censuses = side_by_side(seals);
  vector[n_classes * (n_years - 1) + 2 * n_years + 1] factors = kin_log_factors(
    censuses, side_by_side(survivors), is_mother, is_father, value[male_breeding_share_row]);
  vector[n_kin_factor] picked;
  if (only_oldest_breed) {
    picked = factors[kin_factor];
  } else {
    picked = append_row(factors, log(to_vector(censuses)))[kin_factor];
  }
  vector[n_kin_terms] chance = kin_term_weights .* exp(run_sums(picked, kin_factor_bounds));
  vector[n_kin] poisson = -(kin_trials * chance);
  if (n_kin_found > 0) {
    poisson += run_sums(kin_pairs .* log(run_sums(chance[kin_match], kin_match_bounds)),
                        kin_pair_bounds);
  }
  log_lik[kin_points] = poisson;
}
