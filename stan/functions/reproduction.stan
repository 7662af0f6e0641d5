// Births and pregnancies, and how crowding lowers them (Eq. 13, 14, 21).

/** The birth rate at zero density over its peak, for the logit of each year's recovery (Eq. 13). */
vector recovery(vector logits, real min_ratio) {
  return min_ratio + (1 - min_ratio) * inv_logit(logits);
}

/** theta0: the rate at which pregnancies fail at zero density. */
real background_failure(real birth_rate_max, real unconceived_share) {
  return -log(birth_rate_max + (1 - birth_rate_max) * unconceived_share);
}

/** theta1: the effect of one more seal, such that growth stops at the carrying capacity. */
real density_effect(real net_reproduction, real failure, real capacity) {
  return log1p(log(net_reproduction) / failure) / capacity;
}

/** The birth rate after a year at this population (Eq. 14). */
real crowded_birth_rate(real sparse_rate, real failure, real crowding, real population) {
  return sparse_rate * exp(-failure * expm1(crowding * population));
}

/** Pregnancy rates in the fall, from the next spring's birth rates (Eq. 21). */
vector pregnancy_rates(vector next_birth_rate, real failure, real crowding, vector population,
                       real loss_before_sampling) {
  return next_birth_rate .* exp((1 - loss_before_sampling) * failure * exp(crowding * population));
}

/** Female and male pups, with normal noise in place of the multinomial of Eq. 15. */
vector newborn(real mothers, real birth_rate, real number_noise, real sex_noise) {
  real expected = mothers * birth_rate;
  real pups = expected + sqrt(expected * (1 - birth_rate)) * number_noise;
  real females = 0.5 * (pups + sqrt(pups) * sex_noise);
  return [females, pups - females]';
}

/** Shares, once their odds have been multiplied by these factors. */
vector with_odds_times(vector shares, vector factors) {
  return shares .* factors ./ (1 + shares .* (factors - 1));
}

/** The factor on the pups' mortality, less 1, where `at_capacity` is its log at the capacity. */
real pup_crowding(real at_capacity, real share_of_capacity, real power) {
  return expm1(at_capacity * share_of_capacity ^ power);
}
