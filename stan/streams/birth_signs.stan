// Placental scars and corpora albicantia in the spring (Eq. 22, 23).
// Reads birth_rate, maturity and the chances of detection. Sets its points of log_lik.
if (n_birth_signs > 0) {
  array[n_birth_signs] int years = point_year[birth_signs_points];
  vector[n_birth_signs] terms = rep_vector(0, n_birth_signs);
  for (k in 1:n_levels) {
    vector[n_birth_signs] level = maturity[level_age[k], years]';
    terms += birth_signs_log_lik(
      sign_counts[k], (level + LEAST_MATURITY * (1 - level)) .* birth_rate[years],
      value[scar_detection_row], value[ca_detection_row], value[ca_without_birth_row],
      value[scar_skipped_with_ca_row], value[scar_skipped_without_ca_row]);
  }
  log_lik[birth_signs_points] = terms;
}
