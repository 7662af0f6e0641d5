// Reads the rows of year_sd, effect and die_off_share. Sets year_noise. Defines `shift`, what each
// year adds to each rate; and `spared`, the share of each class that a year's die-off leaves.
// These parts are not the paper's.
matrix[n_years, 4] shift = rep_matrix(0, n_years, 4);
for (k in 1:n_varying) {
  real year_sd = value[year_sd_row + k - 1];
  real correlation = estimates_correlation ? value[year_correlation_row + k - 1] : fixed_correlation;
  vector[n_years] series;
  #include coordinates/year_effects.stan
  // Less its mean, so that the parameters are those of a typical year.
  shift[ : , varying_rate[k]] = year_sd * (series - mean(series[1:(n_years - 1)]));
}
for (k in 1:n_effects) {
  shift[ : , effect_rate[k]] += value[effect_row + k - 1] * covariates[ : , k];
}
matrix[n_classes, n_transitions] spared = rep_matrix(1, n_classes, n_transitions);
for (k in 1:n_die_offs) {
  spared[ : , die_off_year[k]] = 1 - value[die_off_share_row + k - 1] * die_off_classes[ : , k];
}
