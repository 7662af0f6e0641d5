// Reads anchor, slack, log_exposure and quota_left of season s. Defines its log_pressure, the
// log of effort times exposure. These shifts need no Jacobian.
real log_pressure = anchor[s];
if (first_of_joint_bag[s] == 0) {
  log_pressure += slack[s] * log_exposure;
}
if (quota_left_shear[s] > 0) {
  // The less quota an earlier season leaves, the more pressure this bag took.
  log_pressure -= quota_left_shear[s] * log(quota_left / quota_left_guess[s]);
}
