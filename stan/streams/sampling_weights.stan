// Measured seals and hunting records, which tell how sampling by length skews the samples.
// Reads the rows of long_share and sampling_rate. Sets its points of log_lik.
log_lik[weight_points]
  = answers_log_lik(weight_counts, value[long_share_row:(sampling_rate_row + 2 * n_protocols - 1)]);
