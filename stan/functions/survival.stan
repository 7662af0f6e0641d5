// Classes are females by age, then males. Equation numbers are Ersalman et al.'s (2025).

/** The weight of the pups' log mortality at each young age, against that of adults (Eq. 4). */
vector youth_weights(real survival_shape, vector log_relative_age) {
  return append_row(1, 1 - exp(survival_shape * log_relative_age));
}

/**
 * Yearly mortality rate of each class, hunting aside (Eq. 4, 5). `male_youth` is the weight of the
 * male pups' extra mortality at each young age, against that of adult males.
 */
vector mortality_rates(real adult_survival, real pup_survival, vector youth, vector male_youth,
                       real male_pup_mortality, real male_mortality) {
  real adult = -log(adult_survival);
  vector[rows(youth) + 1] female = append_row(
    adult * exp(log(-log(pup_survival) / adult) * youth), adult);
  return append_row(female, female .* exp(male_mortality + (male_pup_mortality - male_mortality)
                                                           * append_row(male_youth, 0)));
}
