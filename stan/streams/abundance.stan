// Estimates by other methods. The units are all seals, mature females and pups.
if (n_abundance > 0) {
  array[3] vector[n_classes] members = {rep_vector(1, n_classes), is_mother, is_pup'};
  vector[n_abundance] truth;
  for (k in 1:n_abundance) {
    truth[k] = dot_product(members[point_unit[abundance_points[k]]],
                           seals[point_year[abundance_points[k]]]);
  }
  log_lik[abundance_points] = estimates_log_lik(measured[abundance_points], truth,
                                                measured_error[abundance_points]);
}
