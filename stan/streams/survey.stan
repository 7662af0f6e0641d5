// Aerial counts of the seals on the ice (Eq. 16).
if (n_survey > 0) {
  array[n_survey] int years = point_year[survey_points];
  matrix[n_classes, n_survey] surveyed;
  for (k in 1:n_survey) {
    surveyed[ : , k] = seals[years[k]];
  }
  row_vector[n_classes] alive = rep_row_vector(1, n_classes);  // at the survey
  if (mortality_varies) {
    surveyed .*= exp(-survey_time * yearly_mortality[ : , years]);
  } else {
    alive = exp(-survey_time * mortality');
  }
  vector[n_survey] visible = ((alive .* is_pup) * surveyed)' .* pups_on_ice[years]
                             + ((alive .* (1 - is_pup)) * surveyed)' .* older_on_ice[years];
  log_lik[survey_points] = survey_log_lik(survey_count, visible,
                                          square(value[survey_noise_row]) + square(survey_cv));
}
