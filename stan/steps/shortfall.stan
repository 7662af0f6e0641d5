// Reads the known catches of every year. Sets catch_landed and log_shortfall.
if (n_catches > 0) {
  matrix[n_classes, n_transitions] met = side_by_side(seals[1:n_transitions]);
  vector[n_catches] had = to_vector((known_risk' * (met .* reached))
                                    ./ (known_risk' * met))[catch_cell];
  catch_landed = catch_intended .* had;
  // This cuts the prior to the stocks that could bear their catches.
  log_shortfall = -0.5 * dot_self(log(had) ./ shortfall_sd);
}
