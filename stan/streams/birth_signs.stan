// Placental scars and corpora albicantia in the spring (Eq. 22, 23).
if (n_birth_signs > 0) {
  log_lik[birth_signs_points] = birth_signs_log_lik(
    sign_counts, birth_rate[point_year[birth_signs_points]], value[scar_detection_row],
    value[ca_detection_row], value[ca_without_birth_row], value[scar_skipped_with_ca_row],
    value[scar_skipped_without_ca_row]);
}
