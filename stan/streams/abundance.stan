// Estimates by other methods.
// Reads `counted` and the extra errors. Sets its points of log_lik.
if (n_abundance > 0) {
  log_lik[abundance_points] = estimates_log_lik(
    measured[abundance_points], counted[(n_survey + 1):n_counts],
    whole_cv(measured_error[abundance_points],
             has_extra_cv[abundance_points] .* value[extra_cv_of[abundance_points]]));
}
