// Estimates of survival, each over some classes and years, weighted by their numbers.
// Reads seals, survivors and every year's mortality. Sets its points of log_lik.
if (n_survival > 0) {
  matrix[n_classes, n_years - 1] alive = side_by_side(seals[1:(n_years - 1)]);
  vector[n_survival] with_hunting = survival_covers * to_vector(side_by_side(survivors));
  vector[n_survival] without_hunting = survival_covers * to_vector(
    alive .* exp(-yearly_mortality[ : , 1:(n_years - 1)]) .* left_by_crowding .* spared);
  log_lik[survival_points] = shares_log_lik(
    measured[survival_points],
    (without_hunting + includes_hunting .* (with_hunting - without_hunting))
      ./ (survival_covers * to_vector(alive)),
    measured_error[survival_points]);
}
