// Estimates by other methods. The units are all seals, then adult females.
if (n_abundance > 0) {
  vector[n_abundance] truth;
  for (k in 1:n_abundance) {
    int t = point_year[abundance_points[k]];
    truth[k] = point_unit[abundance_points[k]] == 1 ? sum(seals[t]) : seals[t][n_ages];
  }
  log_lik[abundance_points] = estimates_log_lik(measured[abundance_points], truth,
                                                measured_error[abundance_points]);
}
