// The ages in samples of the living seals.
// Reads seals. Sets its points of log_lik.
if (n_age_counts > 0) {
  matrix[n_classes, n_age_counts] living = side_by_side(seals)[ : , point_year[age_counts_points]];
  log_lik[age_counts_points] = age_counts_log_lik(
    aged_seals,
    living[(n_ages - n_counted_ages + 1):n_ages] .* rep_matrix(aged_sexes[1], n_counted_ages)
    + living[(n_classes - n_counted_ages + 1):n_classes] .* rep_matrix(aged_sexes[2], n_counted_ages),
    value[age_concentration_row]);
}
