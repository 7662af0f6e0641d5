// The priors, which are given as data: a family and its arguments for each row.

/**
 * The log density of a row of the prior table, without the constant of truncation.
 * `spec` holds three arguments and the two bounds; ipm/study/priors.py numbers the families.
 */
real prior_log_density(real x, int family, vector spec) {
  real width = prior_upper(spec) - prior_lower(spec);
  if (family == 2) return -log(width);  // uniform
  if (family == 3) return normal_lpdf(x | spec[1], spec[2]);
  if (family == 4) return lognormal_lpdf(x | log(spec[1]), spec[2]);
  if (family == 5) {
    return beta_lpdf((x - prior_lower(spec)) / width | spec[1], spec[2]) - log(width);
  }
  if (family == 6) return gamma_lpdf(x | spec[1], spec[2]);
  if (family == 7) return exponential_lpdf(x | 1 / spec[1]);
  if (family == 8) return cauchy_lpdf(x | spec[1], spec[2]);
  if (family == 9) return student_t_lpdf(x | spec[3], spec[1], spec[2]);
  return 0;  // a fixed value
}

real prior_lower(vector spec) {
  return spec[rows(spec) - 1];
}

real prior_upper(vector spec) {
  return spec[rows(spec)];
}
