// Telemetry: the share of older seals or of pups that hauled out in a year, or their baseline.
// Reads the shares on the ice and their baselines. Sets its points of log_lik.
if (n_haulout > 0) {
  vector[n_haulout] share;
  for (k in 1:n_haulout) {
    int t = point_year[haulout_points[k]];
    if (haulout_is_baseline[k]) {
      share[k] = haulout_is_of_pups[k] ? haulout_baseline * haulout_pup_ratio : haulout_baseline;
    } else {
      share[k] = haulout_is_of_pups[k] ? pups_on_ice[t] : older_on_ice[t];
    }
  }
  log_lik[haulout_points] = shares_log_lik(measured[haulout_points], share,
                                           measured_error[haulout_points]);
}
