// The sex and age of hunted seals (Eq. 18) and of bycaught ones (Eq. 19).
// Reads `kill`, seals, other_deaths and selectivity. Sets its points of log_lik.
if (n_samples > 0) {
  matrix[n_classes, n_samples] sampled_from;
  if (n_hunted_samples > 0) {
    vector[n_classes] long_share = value[long_share_row:(long_share_row + n_classes - 1)];
    matrix[n_classes, n_protocols + 1] weights = rep_matrix(1, n_classes, n_protocols + 1);
    for (p in 1:n_protocols) {
      real if_short = value[sampling_rate_row + 2 * p - 2];
      real if_long = value[sampling_rate_row + 2 * p - 1];
      weights[ : , p + 1] = if_short + long_share * (if_long - if_short);
    }
    matrix[n_classes, n_seasons + n_sampled_catches] taken;
    taken[ : , 1:n_seasons] = kill;
    for (k in 1:n_sampled_catches) {
      int h = sampled_catch_hunt[k];
      taken[ : , n_seasons + k] = selectivity[ : , h] .* reach[ : , h] .* seals[sampled_catch_year[k]];
    }
    sampled_from[ : , 1:n_hunted_samples]
      = taken[ : , sample_season] .* weights[ : , sample_protocol];
  }
  for (k in (n_hunted_samples + 1):n_samples) {
    sampled_from[ : , k]
      = other_deaths[point_year[samples_points[k]]] .* selectivity[ : , n_hunts + 1];
  }
  log_lik[samples_points] = composition_log_lik(sample_counts, sampled_from, sample_eligible);
}
