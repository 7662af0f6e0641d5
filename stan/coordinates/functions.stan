/** Maps the line onto (0, width), and is nearly the identity well inside it. */
real soft_clamp(real x, real width, real softness) {
  return softness * (log1p_exp(x / softness) - log1p_exp((x - width) / softness));
}

real soft_clamp_log_slope(real x, real width, real softness) {
  return log_inv_logit(x / softness) + log_inv_logit((width - x) / softness)
         + log1m_exp(-width / softness);
}

/** Adult survival over growth, when the young survive as well as adults: 1 - x = b x^n / 2. */
real least_survival_share(real birth_rate, int n_young) {
  real share = 1 / (1 + birth_rate / (2 + 0.5 * n_young * birth_rate));
  for (newton_step in 1:4) {
    real recruits = 0.5 * birth_rate * share ^ (n_young - 1);
    share -= (share * (1 + recruits) - 1) / (1 + n_young * recruits);
  }
  return share;
}

/**
 * The pup survival at which females become adult with the given cumulative hazard.
 * The log hazard is nearly linear in log mortality, so four Newton steps reach full precision.
 */
real solve_pup_survival(real youth_hazard, real adult_survival, vector youth) {
  real adult = -log(adult_survival);
  real goal = log(youth_hazard / adult);
  real log_ratio = log(youth_hazard / adult - (rows(youth) - 1));
  for (newton_step in 1:4) {
    vector[rows(youth)] terms = exp(log_ratio * youth);
    real total = sum(terms);
    log_ratio -= (log(total) - goal) * total / dot_product(terms, youth);
  }
  return exp(-adult * exp(log_ratio));
}

/** The derivative of that pup survival with respect to growth. */
real pup_survival_slope(real growth, real adult_survival, real pup_survival, vector youth) {
  real ratio = log(pup_survival) / log(adult_survival);
  return pup_survival * ratio * ((rows(youth) - 1) / growth + 1 / (growth - adult_survival))
         / dot_product(exp(log(ratio) * youth), youth);
}
