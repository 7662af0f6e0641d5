// Reads sampled_contrasts and whitened_contrasts. Sets selectivity, and its rows of log_prior.

// A selectivity is the softmax of its contrasts with the oldest males, which are multivariate
// normal. An even one has no contrasts.
selectivity = rep_matrix(inv(n_classes), n_classes, n_hunts + 1);
log_prior[(n_rows + 1):(n_rows + n_hunts + 1)] = rep_vector(0, n_hunts + 1);
for (k in 1:n_unsampled) {
  selectivity[ : , unsampled_source[k]]
    = softmax(append_row(selectivity_factor * whitened_contrasts[ : , k], 0));
  log_prior[n_rows + unsampled_source[k]] = selectivity_log_constant
                                            - 0.5 * dot_self(whitened_contrasts[ : , k]);
}
for (k in 1:n_sampled) {
  vector[n_contrasts] contrasts = sampled_contrasts[k];
  selectivity[ : , sampled_source[k]] = softmax(append_row(contrasts, 0));
  log_prior[n_rows + sampled_source[k]] = selectivity_log_constant
                                          - 0.5 * dot_self(selectivity_whitener * contrasts);
}
