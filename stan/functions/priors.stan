/**
 * The log density of a row of the prior table, without the constant of truncation.
 * `spec` holds three arguments and the two bounds; ipm/model/priors.py numbers the families.
 */
real prior_log_density(real x, int family, vector spec) {
  real width = spec[5] - spec[4];
  if (family == 2) return -log(width);
  if (family == 3) return normal_lpdf(x | spec[1], spec[2]);
  if (family == 4) return lognormal_lpdf(x | log(spec[1]), spec[2]);
  if (family == 5) return beta_lpdf((x - spec[4]) / width | spec[1], spec[2]) - log(width);
  if (family == 6) return gamma_lpdf(x | spec[1], spec[2]);
  if (family == 7) return exponential_lpdf(x | 1 / spec[1]);
  if (family == 8) return cauchy_lpdf(x | spec[1], spec[2]);
  if (family == 9) return student_t_lpdf(x | spec[3], spec[1], spec[2]);
  return 0;
}

/** Maps the line onto (0, width), and is nearly the identity well inside it. */
real soft_clamp(real x, real width, real softness) {
  return softness * (log1p_exp(x / softness) - log1p_exp((x - width) / softness));
}

real soft_clamp_log_slope(real x, real width, real softness) {
  return log_inv_logit(x / softness) + log_inv_logit((width - x) / softness)
         + log1m_exp(-width / softness);
}
