// Estimates of the share of mature females that gave birth.
// Reads birth_rate. Sets its points of log_lik.
if (n_birth_rates > 0) {
  log_lik[birth_rates_points] = shares_log_lik(measured[birth_rates_points],
                                               birth_rate[point_year[birth_rates_points]],
                                               measured_error[birth_rates_points]);
}
