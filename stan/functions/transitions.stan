/**
 * Draws like gamma variables with these shapes: exp(digamma + sqrt(trigamma) noise).
 * Both functions use one step of their recurrence and a continued fraction, at half the cost.
 */
vector gamma_like(vector shape, vector noise) {
  vector[rows(shape)] shifted = shape + 0.5;
  vector[rows(shape)] reciprocal = inv(shape);
  vector[rows(shape)] correction = (1.0 / 24) ./ shifted;
  vector[rows(shape)] variance = inv(shifted + 2 * correction) + square(reciprocal);
  return (shifted + correction) .* exp(sqrt(variance) .* noise - reciprocal);
}

/**
 * Survivors of a year without hunting. With two fates, one noise term a class is enough.
 * Survivors are many, so their continued fractions stop a term sooner than in gamma_like.
 */
vector unhunted_survivors(vector seals, vector survival, vector noise) {
  vector[12] per_seal = inv(seals);
  vector[12] living = seals .* survival;
  vector[12] per_living = inv(living + 0.5);
  vector[12] dying = seals - living + 0.5;
  vector[12] correction = (1.0 / 24) ./ dying;
  vector[12] centre = dying + correction;
  vector[12] variance = per_living + inv(centre + correction)
                        + square(per_seal) .* (inv_square(survival) + inv_square(1 - survival));
  vector[12] shift = per_seal .* (inv(survival) - inv(1 - survival));
  return seals ./ (1 + centre .* per_living .* exp(shift + sqrt(variance) .* noise));
}

/**
 * Numbers by fate in a year with hunting: Eq. 1 made continuous. `expected` and `noise` hold
 * twelve classes for one fate after another.
 */
vector realised_fates(vector seals, vector expected, vector noise) {
  int n_fates = rows(expected) %/% 12;
  vector[12] inverse_rarest = inv(expected[1:12]);
  for (fate in 2:n_fates) {
    // The larger of two; fmax costs twice as much on the embedded engine.
    vector[12] gain = inv(expected[(12 * fate - 11):(12 * fate)]) - inverse_rarest;
    inverse_rarest += 0.5 * (gain + abs(gain));
  }
  vector[12 * n_fates] shape = expected .* to_vector(rep_matrix(1 + inverse_rarest, n_fates));
  vector[12 * n_fates] weights = gamma_like(shape, noise);
  vector[12] total = to_matrix(weights, 12, n_fates) * rep_vector(1, n_fates);
  return weights .* to_vector(rep_matrix(seals ./ total, n_fates));
}

/** The next census: survivors a year older, and the pups born to the females now aged 5+. */
vector next_census(vector survivors, real birth_rate, real number_noise, real sex_noise) {
  real mothers = survivors[5] + survivors[6];
  vector[2] pups = newborn(mothers, birth_rate, number_noise, sex_noise);
  vector[16] parts = append_row(survivors,
                                append_row(pups, [mothers, survivors[11] + survivors[12]]'));
  return parts[{13, 1, 2, 3, 4, 15, 14, 7, 8, 9, 10, 16}];
}

/** Shares of the classes in an unhunted population that has long had this birth rate. */
vector stable_structure(vector mortality, real birth_rate) {
  vector[12] survival = exp(-mortality);
  real log_recruits = log(0.5 * birth_rate) - sum(mortality[1:5]);
  // Newton steps for growth^4 (growth - adult survival) = recruits, on the log of the bracket.
  real log_excess = log_recruits + 4 * mortality[6];
  for (newton_step in 1:5) {
    real excess = exp(log_excess);
    real trial = survival[6] + excess;
    log_excess -= (4 * log(trial) + log_excess - log_recruits) / (1 + 4 * excess / trial);
  }
  real growth = survival[6] + exp(log_excess);
  vector[5] females = exp(-cumulative_sum(mortality[1:5] + log(growth)));
  vector[5] males = exp(-cumulative_sum(mortality[7:11] + log(growth)));
  vector[12] relative = append_row(append_row(1, females), append_row(1, males))
                        .* [1, 1, 1, 1, 1, growth / (growth - survival[6]),
                            1, 1, 1, 1, 1, growth / (growth - survival[12])]';
  return relative / sum(relative);
}
