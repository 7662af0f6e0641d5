/** Hunting pressure for each seal alive at the census, summed over the season. */
vector season_exposure(vector selectivity, vector mortality, real opens, real lasts) {
  return selectivity .* exp(-mortality * opens) .* (1 - exp(-mortality * lasts)) ./ mortality;
}

/** Seals landed, by the closed form for Eq. 6 and 7 that neglects depletion by the hunt. */
real expected_bag(real quota, real log_pressure) {
  return -quota * expm1(-exp(log_pressure));
}

/**
 * Divide a hunt's kill among classes, by their numbers and their risk at the mean kill time.
 * A millionth of a seal is added: an earlier season can leave a quota that rounds to zero.
 */
vector expected_harvest(real killed, vector risk, vector exposed) {
  vector[rows(risk)] weights = risk .* exposed;
  return weights * ((killed + 1e-6) / sum(weights));
}
