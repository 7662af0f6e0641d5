/** The birth rate at zero density over its peak, as it recovers from contamination (Eq. 13). */
vector recovery(vector scaled_year, real min_ratio, real intercept, real slope) {
  return min_ratio + (1 - min_ratio) * inv_logit(intercept + slope * scaled_year);
}

/** theta0: the rate at which pregnancies fail at zero density. */
real background_failure(real birth_rate_max, real unconceived_share) {
  return -log(birth_rate_max + (1 - birth_rate_max) * unconceived_share);
}

/** theta1: the effect of one more seal, such that growth stops at the carrying capacity. */
real density_effect(real birth_rate_max, real failure, vector mortality, real capacity) {
  int adults = rows(mortality) %/% 2;
  real rate_at_capacity = 2 * (1 - exp(-mortality[adults])) * exp(sum(mortality[1:(adults - 1)]));
  return log1p(log(birth_rate_max / rate_at_capacity) / failure) / capacity;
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
