// Reads year_noise, and the rows of year_sd and effect. Defines `shift`: what each year adds to log
// mortality, to the pups' log mortality and to the logit of births. These parts are not the paper's.
matrix[n_years, 3] shift = rep_matrix(0, n_years, 3);
for (k in 1:n_varying) {
  vector[n_years] series = year_factor * year_noise[ : , k];
  // Less its mean, so that the survival parameters are those of a typical year.
  shift[ : , varying_rate[k]] = value[year_sd_row + k - 1]
                                * (series - mean(series[1:(n_years - 1)]));
}
for (k in 1:n_effects) {
  shift[ : , effect_rate[k]] += value[effect_row + k - 1] * covariates[ : , k];
}
