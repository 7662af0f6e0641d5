// What the coordinates need to solve for parameters, with the slopes for their Jacobians.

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

/**
 * Where several ages breed: the pup survival that gives this growth, and its derivative with
 * respect to growth. The log of the mothers' mean hazard is nearly linear in log pup mortality.
 */
vector pup_survival_for(real growth, real birth_rate, real adult_survival, vector youth,
                        vector mature, vector ages) {
  int n = rows(youth);
  real adult = -log(adult_survival);
  vector[n] weights = mature_years(append_row(rep_vector(0, n), adult), growth, mature);
  real goal = log(0.5 * birth_rate * sum(weights));
  weights /= sum(weights);
  real log_ratio = log1p((goal + log(dot_product(weights, exp(-adult * ages)))) / adult);
  real slope;
  vector[n] years;
  for (newton_step in 1:6) {
    vector[n] hazard = adult * exp(log_ratio * youth);
    years = weights .* exp(-cumulative_sum(hazard));
    real mean_hazard = -log(sum(years));
    slope = dot_product(years, cumulative_sum(hazard .* youth));
    log_ratio -= log(mean_hazard / goal) * mean_hazard * sum(years) / slope;
  }
  real pup = adult * exp(log_ratio);
  real delay = dot_product(ages, years) + years[n] * adult_survival / (growth - adult_survival);
  return exp(-pup) * [1, pup * delay / (growth * slope)]';
}

/** The series x with x[t] = carried[t] x[t - 1] + added[t]. `spans` are 1, 2, 4 and so on. */
vector recurrence(vector carried, vector added, array[] int spans) {
  int n = rows(added);
  vector[n] x = added;
  vector[n] factor = carried;
  for (k in 1:size(spans)) {
    x += factor .* append_row(rep_vector(0, spans[k]), x[1:(n - spans[k])]);
    factor .*= append_row(rep_vector(0, spans[k]), factor[1:(n - spans[k])]);
  }
  return x;
}
