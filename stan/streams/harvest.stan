// Reported bags (Eq. 17).
// Reads `kill`. Sets its points of log_lik.
if (n_harvest > 0) {
  vector[n_harvest] landed = landed_in_bag * (rep_row_vector(1, n_classes) * kill)';
  log_lik[harvest_points] = bag_log_lik(bag, landed, bag_cv, noise_kind == NOISY_FATES ? 0 : 1);
}
