// Telemetry. The units are older seals and pups in a year, then the baseline of each.
if (n_haulout > 0) {
  vector[n_haulout] share;
  for (k in 1:n_haulout) {
    int t = point_year[haulout_points[k]];
    share[k] = [older_on_ice[t], pups_on_ice[t], haulout_baseline,
                haulout_baseline * haulout_pup_ratio][point_unit[haulout_points[k]]];
  }
  log_lik[haulout_points] = shares_log_lik(measured[haulout_points], share,
                                           measured_error[haulout_points]);
}
