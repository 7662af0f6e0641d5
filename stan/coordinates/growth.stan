// Reads core, shift, recovered, healthy, survival_shape and least_growth.
// Defines birth_rate_max, healthy_birth_rate, adult_survival, pup_survival and youth; the birth
// rate of a sparse stock in each year, before its year effect and after; and growth and
// growth_lost, for what follows.

// Samples pin the birth rate of their years: the less it has recovered, the higher its peak.
real peak = core[birth_rate_max_row] + dot_product(birth_weight, 1 - recovered);
real birth_rate_max = origin[birth_rate_max_row] + unit[birth_rate_max_row] * Phi(peak);
value[birth_rate_max_row] = birth_rate_max;
log_jacobian += -0.5 * square(peak);
vector[n_years] usual_birth_rate = birth_rate_max * recovered;
vector[n_years] sparse_birth_rate = usual_birth_rate;

// Surveys pin the trend, so sample growth, from least_growth up, and solve for pup survival.
vector[n_years] growth_lost = GROWTH_LOST_WITHOUT_BIRTHS * (1 - recovered / healthy);
if (is_shifted[BIRTH_ODDS]) {
  sparse_birth_rate = with_odds_times(usual_birth_rate, exp(shift[ : , BIRTH_ODDS]));
  growth_lost += GROWTH_LOST_WITHOUT_BIRTHS * (1 - sparse_birth_rate ./ usual_birth_rate);
}
for (k in 1:n_die_offs) {
  growth_lost[die_off_year[k] + 1] -= log1m(die_off_reach[k] * value[die_off_share_row + k - 1]);
}
if (mortality_varies && pups_vary_widely) {
  // A year can lose no more pups than it has.
  matrix[n_transitions, 2] extra = expm1(shift[1:n_transitions, MORTALITY:PUP_MORTALITY]);
  growth_lost[2:n_years] += GROWTH_LOST_TO_MORTALITY * extra[ : , 1]
                            - GROWTH_LOST_WITHOUT_PUPS * expm1(-ROUGH_PUP_MORTALITY * extra[ : , 2]);
} else if (mortality_varies) {
  growth_lost[2:n_years] += expm1(shift[1:(n_years - 1), MORTALITY:PUP_MORTALITY])
                            * [GROWTH_LOST_TO_MORTALITY, GROWTH_LOST_TO_PUP_MORTALITY]';
}
real healthy_birth_rate = birth_rate_max * healthy;
real reared = healthy_birth_rate * pups_spared;  // the trend is that after a hunt of pups
real survival_share = only_oldest_breed
                      ? least_survival_share(reared, n_young)
                      : inv(stable_growth(rep_vector(0, n_ages), reared, mature, ages));
real survival_lower = prior_lower(prior_spec[adult_survival_row]);
real survival_upper = prior_upper(prior_spec[adult_survival_row]);
real growth_room = survival_upper / survival_share - least_growth;
real free_growth = 1 - least_growth + GROWTH_UNIT * core[pup_survival_ratio_row]
                   + dot_product(trend_weight, growth_lost);
real growth = least_growth + soft_clamp(free_growth, growth_room, GROWTH_SOFTNESS);
survival_lower = fmax(survival_lower, growth * survival_share);
if (!has_capacity) {
  survival_upper = fmin(survival_upper, growth);
}
real adult_survival = survival_lower
                      + (survival_upper - survival_lower) * Phi(core[adult_survival_row]);
vector[n_young] youth = youth_weights(survival_shape, log_relative_age);
real pup_survival;
real slope_in_growth;
if (only_oldest_breed) {
  real youth_hazard = -log(2 * (growth - adult_survival) / reared)
                      - (n_young - 1) * log(growth);
  pup_survival = solve_pup_survival(youth_hazard, adult_survival, youth);
  slope_in_growth = pup_survival_slope(growth, adult_survival, pup_survival, youth);
} else {
  vector[2] solved = pup_survival_for(growth, reared, adult_survival, youth, mature, ages);
  pup_survival = solved[1];
  slope_in_growth = solved[2];
}
value[adult_survival_row] = adult_survival;
value[pup_survival_ratio_row] = pup_survival / adult_survival;
log_jacobian += soft_clamp_log_slope(free_growth, growth_room, GROWTH_SOFTNESS)
                + log(survival_upper - survival_lower) - 0.5 * square(core[adult_survival_row])
                + log(slope_in_growth / adult_survival);
