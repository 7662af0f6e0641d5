// The life table of the age-structured close-kin model.

/** The hazard summed from birth to each age, less its constant part (Conn 2023). */
vector young_and_old_hazard(vector age, real scale, real shape) {
  vector[rows(age)] log_scaled = log(scale * age);
  return exp(shape * log_scaled) + exp(log_scaled / shape);
}

/**
 * The log growth rate r of the Euler-Lotka equation, 1 = sum of daughters exp(-r age).
 * The log of that sum is convex and nearly linear in r, so Newton's steps settle quickly.
 */
real lotka_rate(vector age, vector daughters) {
  real rate = 0;
  for (newton_step in 1:7) {
    vector[rows(age)] terms = daughters .* exp(-rate * age);
    real total = sum(terms);
    rate += log(total) * total / dot_product(terms, age);
  }
  return rate;
}
