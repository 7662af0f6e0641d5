// Reads whitened_core. Defines core, and sets each value that needs no other.
vector[n_core] core = core_centre + core_factor * whitened_core;

value = origin;
value[interval_rows] = origin[interval_rows] + unit[interval_rows] .* Phi(core[interval_rows]);
log_jacobian += -0.5 * dot_self(core[interval_rows]) - 0.5 * dot_self(core[fixed_rows]);
value[positive_rows] = origin[positive_rows] + unit[positive_rows] .* exp(core[positive_rows]);
log_jacobian += sum(core[positive_rows]);
vector[n_half_line] above = Phi(-core[half_line_rows]);
value[half_line_rows] = origin[half_line_rows] + unit[half_line_rows] .* (inv(above) - above);
log_jacobian += sum(log1p(inv_square(above))) - 0.5 * dot_self(core[half_line_rows]);
value[line_rows] = origin[line_rows] + unit[line_rows] .* sinh(core[line_rows]);
log_jacobian += sum(log(cosh(core[line_rows])));

// The steeper a logistic curve, the wider its intercept and the sharper its threshold.
if (recovery_intercept_row <= n_rows) {
  real intercept_unit = sqrt(1 + square(value[recovery_slope_row]));
  value[recovery_intercept_row] = intercept_unit * sinh(core[recovery_intercept_row]);
  log_jacobian += log(intercept_unit * cosh(core[recovery_intercept_row]));
}
if (haulout_threshold_row <= n_rows) {
  real threshold_unit = threshold_doubt > 0 ? threshold_doubt
                                            : inv_sqrt(1 + square(value[haulout_slope_row]));
  real within_gap = tanh(core[haulout_threshold_row]);
  value[haulout_threshold_row] = threshold_centre + threshold_gap * within_gap
                                 + threshold_unit * sinh(core[haulout_threshold_row]);
  log_jacobian += log(threshold_gap * (1 - square(within_gap))
                      + threshold_unit * cosh(core[haulout_threshold_row]));
}
