// Totals of bycatch, which is a share of each class's other deaths.
// Reads other_deaths and the bycatch's selectivity. Sets its points of log_lik.
if (n_bycatch > 0) {
  vector[n_classes] at_risk = selectivity[ : , n_hunts + 1];
  vector[n_classes] bycaught_share
    = at_risk * (value[bycatch_share_row] / sum(at_risk .^ BYCATCH_NORM) ^ inv(BYCATCH_NORM));
  vector[n_bycatch] in_nets;
  for (k in 1:n_bycatch) {
    in_nets[k] = dot_product(bycaught_share, other_deaths[point_year[bycatch_points[k]]]);
  }
  log_lik[bycatch_points] = estimates_log_lik(
    measured[bycatch_points], in_nets,
    whole_cv(measured_error[bycatch_points],
             has_extra_cv[bycatch_points] .* value[extra_cv_of[bycatch_points]]));
}
