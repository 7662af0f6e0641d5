// The factors from which the chances of kinship are multiplied together.

/** Sums of consecutive runs of `x`: run k starts at bounds[k], and ends before bounds[k + 1]. */
vector run_sums(vector x, array[] int bounds) {
  // A sparse matrix product costs sixty times as much on the embedded engine.
  vector[size(bounds)] before = cumulative_sum(append_row(0, x))[bounds];
  return before[2:size(bounds)] - before[1:(size(bounds) - 1)];
}

/**
 * The logs that chances of kinship are sums of: each class's survival in each year, hunting
 * included; one over the mature females, then males, at each census; one over the breeding share.
 */
vector kin_log_factors(matrix seals, matrix survivors, vector is_mother, vector is_father,
                       real breeding_share) {
  return append_row(to_vector(log(survivors ./ seals[ : , 1:cols(survivors)])),
                    -log(append_row(append_row((is_mother' * seals)', (is_father' * seals)'),
                                    breeding_share)));
}
