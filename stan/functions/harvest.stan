// The seals that a hunt meets, lands and kills (Eq. 6-9), and the rates of known catches.

/** The time within a season that a seal can expect to be alive, by class and season. */
matrix time_in_season(matrix mortality, matrix opens, matrix lasts) {
  return (exp(-mortality .* opens) - exp(-mortality .* (opens + lasts))) ./ mortality;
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

/**
 * A hunt of a few classes may take most of one. This bends its kill off before none are left, and
 * changes a kill of half the class by a twentieth of a percent.
 */
vector within_reach(vector kill, vector exposed) {
  return kill ./ sqrt(sqrt(sqrt(1 + square(square(square(kill ./ exposed))))));
}

/** The share of each class that known catches would kill. `risk` has a column for each hunt. */
vector catch_rates(matrix risk, vector kills, vector seals) {
  return risk * (kills ./ (seals' * risk)');
}

/** The share of such a kill that can be had. It bends off as in within_reach. */
vector reachable(vector rates) {
  return inv_sqrt(sqrt(sqrt(1 + square(square(square(rates))))));
}
