// Females of an age, or of all from an age on, that gave birth at a census.
// Reads seals, maturity and birth_rate. Sets its points of log_lik.
if (n_birth_counts > 0) {
  array[n_birth_counts] int years = point_year[birth_counts_points];
  matrix[n_ages, n_birth_counts] females = side_by_side(seals)[1:n_ages, years] .* birth_count_ages;
  row_vector[n_ages] summing = rep_row_vector(1, n_ages);
  vector[n_birth_counts] mature_share
    = ((summing * (females .* maturity[ : , years])) ./ (summing * females))';
  // The billionth keeps the log finite for an age at which none is mature.
  log_lik[birth_counts_points] = answers_log_lik(births_found,
                                                 mature_share .* birth_rate[years] + 1e-9);
}
