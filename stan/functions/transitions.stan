// Deaths, ageing and births as continuous numbers, with their demographic noise (Eq. 1-3, 15).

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
  int n = rows(seals);
  vector[n] per_seal = inv(seals);
  vector[n] living = seals .* survival;
  vector[n] per_living = inv(living + 0.5);
  vector[n] dying = seals - living + 0.5;
  vector[n] correction = (1.0 / 24) ./ dying;
  vector[n] centre = dying + correction;
  vector[n] variance = per_living + inv(centre + correction)
                       + square(per_seal) .* (inv_square(survival) + inv_square(1 - survival));
  vector[n] shift = per_seal .* (inv(survival) - inv(1 - survival));
  return seals ./ (1 + centre .* per_living .* exp(shift + sqrt(variance) .* noise));
}

/**
 * The same where a year may leave next to none of a class, at which those approximations overflow.
 * The share is that of a class padded to about one survivor and one death. From 25 on it is the same.
 */
vector survivors_of_few(vector seals, vector survival, vector noise) {
  vector[rows(seals)] living = seals .* survival;
  vector[rows(seals)] more_living = exp(-living);
  vector[rows(seals)] padded = seals + more_living + exp(-seals);
  return seals ./ padded .* unhunted_survivors(padded, (living + more_living) ./ padded, noise);
}

/** One fate's numbers, from a vector that holds the classes of one fate after another. */
vector fate(vector fates, int number, int n_classes) {
  return fates[(n_classes * (number - 1) + 1):(n_classes * number)];
}

/** Numbers by fate in a year with hunting: Eq. 1 made continuous. */
vector realised_fates(vector seals, vector expected, vector noise) {
  int n = rows(seals);
  int n_fates = rows(expected) %/% n;
  vector[n] inverse_rarest = inv(fate(expected, 1, n));
  for (number in 2:n_fates) {
    // The larger of two; fmax costs twice as much on the embedded engine.
    vector[n] gain = inv(fate(expected, number, n)) - inverse_rarest;
    inverse_rarest += 0.5 * (gain + abs(gain));
  }
  vector[n * n_fates] shape = expected .* to_vector(rep_matrix(1 + inverse_rarest, n_fates));
  vector[n * n_fates] weights = gamma_like(shape, noise);
  vector[n] total = to_matrix(weights, n, n_fates) * rep_vector(1, n_fates);
  return weights .* to_vector(rep_matrix(seals ./ total, n_fates));
}

/**
 * A binomial share made continuous, as a normal on the probit scale. Its mean is exact and it stays
 * within 0 and 1, however few the animals. `spread` is probit_spread(probit).
 */
vector noisy_share(vector probit, vector spread, vector animals, vector noise) {
  vector[rows(animals)] variance = spread ./ (animals + 1);
  return Phi(probit .* sqrt(1 + variance) + sqrt(variance) .* noise);
}

/** The variance of one trial, on the probit scale. */
matrix probit_spread(matrix chance, matrix probit) {
  return 2 * pi() * chance .* (1 - chance) .* exp(square(probit));
}

/** Female and male pups, by noisy_share. */
vector bounded_newborn(real mothers, real birth_rate, real number_noise, real sex_noise) {
  real probit = inv_Phi(birth_rate);
  real variance = 2 * pi() * birth_rate * (1 - birth_rate) * exp(square(probit)) / (mothers + 1);
  real pups = mothers * Phi(probit * sqrt(1 + variance) + sqrt(variance) * number_noise);
  real females = pups * Phi(sqrt(0.5 * pi() / (pups + 1)) * sex_noise);
  return [females, pups - females]';
}

/**
 * The next census. `aged_from` picks each class from the survivors, then the pups and the oldest
 * of each sex.
 */
vector next_census(vector survivors, vector pups, real oldest_females, array[] int aged_from) {
  int n = rows(survivors);
  vector[n + 4] parts = append_row(
    survivors, append_row(pups, [oldest_females, survivors[n - 1] + survivors[n]]'));
  return parts[aged_from];
}
