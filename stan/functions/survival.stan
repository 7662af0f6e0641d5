// Classes are females aged 0..4 and 5+, then males. Equation numbers are Ersalman et al.'s (2025).

/** Weights of the pups' log mortality at ages 0..4, against that of adults (Eq. 4). */
vector youth_weights(real survival_shape) {
  return append_row(1, 1 - exp(survival_shape * log([0.2, 0.4, 0.6, 0.8]')));
}

/** Yearly mortality rate of each class, hunting aside (Eq. 4, 5). */
vector mortality_rates(real adult_survival, real pup_survival, real survival_shape,
                       real male_pup_mortality, real male_mortality) {
  real adult = -log(adult_survival);
  vector[5] young = adult * exp(log(-log(pup_survival) / adult) * youth_weights(survival_shape));
  vector[6] female = append_row(young, adult);
  vector[6] male = female .* exp(append_row(male_pup_mortality, rep_vector(male_mortality, 5)));
  return append_row(female, male);
}

/**
 * The pup survival at which females reach age 5 with the given cumulative hazard.
 * The log hazard is nearly linear in log mortality, so four Newton steps reach full precision.
 */
real solve_pup_survival(real youth_hazard, real adult_survival, real survival_shape) {
  real adult = -log(adult_survival);
  vector[5] weights = youth_weights(survival_shape);
  real goal = log(youth_hazard / adult);
  real log_ratio = log(youth_hazard / adult - 4);
  for (newton_step in 1:4) {
    vector[5] terms = exp(log_ratio * weights);
    real total = sum(terms);
    log_ratio -= (log(total) - goal) * total / dot_product(terms, weights);
  }
  return exp(-adult * exp(log_ratio));
}

/** Adult survival over growth, when the young survive as well as adults: 1 - x = b x^5 / 2. */
real least_survival_share(real birth_rate) {
  real share = 1 / (1 + birth_rate / (2 + 2.5 * birth_rate));
  for (newton_step in 1:4) {
    real recruits = 0.5 * birth_rate * square(square(share));
    share -= (share * (1 + recruits) - 1) / (1 + 5 * recruits);
  }
  return share;
}
