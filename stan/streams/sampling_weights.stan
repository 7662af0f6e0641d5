// Measured seals and hunting records, which tell how sampling by length skews the samples.
log_lik[weight_points]
  = answers_log_lik(weight_counts, value[long_share_row:(sampling_rate_row + 2 * n_protocols - 1)]);
