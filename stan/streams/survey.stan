// Counts of seals, such as aerial surveys of those on the ice (Eq. 16).
// Reads `counted` and the extra errors. Sets its points of log_lik.
if (n_survey > 0) {
  log_lik[survey_points] = survey_log_lik(
    measured[survey_points], counted[1:n_survey],
    square(value[extra_cv_of[survey_points]]) + square(measured_error[survey_points]));
}
