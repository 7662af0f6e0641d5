// Reads exposure, log_structure and rough_log_seals. Defines log_effort and season_sd; and anchor
// and slack, for coordinates/pressure.stan.

// Each season's log pressure is drawn around a blend of what its bag says and what the hunt's
// effort predicts: `anchor` plus `slack` times the log exposure.
vector[n_seasons] anchor;
vector[n_seasons] slack;
vector[n_seasons] season_sd;
vector[n_effort_hunts] log_effort = core[effort_row:(effort_row + n_effort_hunts - 1)];
if (n_seasons > 0) {
  vector[n_effort_hunts] effort_sd = value[effort_sd_row:(effort_sd_row + n_effort_hunts - 1)];
  season_sd = effort_sd[season_effort];
  vector[n_seasons] variance = square(season_sd);
  vector[n_seasons] rough_log_exposure = log(exposure' * softmax(append_row(log_structure, 0)))
                                         + rough_log_seals[season_year];
  vector[n_seasons] evidence = effort_precision ./ (1 + effort_precision .* variance);
  vector[n_effort_hunts] total_evidence = in_hunt * evidence + EFFORT_PRIOR_PRECISION;
  log_effort = (in_hunt * (evidence .* (pressure_guess - rough_log_exposure))
                + EFFORT_PRIOR_PRECISION * log(unit[effort_row:(effort_row + n_effort_hunts - 1)]))
               ./ total_evidence + log_effort ./ sqrt(total_evidence);
  log_jacobian += -0.5 * sum(log(total_evidence));

  slack = inv(1 + pressure_precision .* variance);
  vector[n_seasons] spread = season_sd .* inv_sqrt(1 + bag_tightness .* variance);
  vector[n_seasons] from_bag = pressure_guess;
  if (noise_kind == NOISY_FATES) {
    from_bag -= (rep_row_vector(1, n_classes) * (bag_noise_shear .* harvest_noise))';
  }
  // A nearly full quota is a wall below and a long tail above, so stretch the upper side.
  vector[n_seasons] bend = sqrt(1 + square(pressure_noise));
  vector[n_seasons] upper_tail = pressure_skew .* season_sd .* (pressure_noise + bend);
  anchor = from_bag + slack .* (log_effort[season_effort] - from_bag) + spread .* pressure_noise
           + upper_tail;
  log_jacobian += sum(log((spread + upper_tail ./ bend) ./ season_sd));

  // Seasons with a joint bag: the first one's coordinate sets their sum, the others the split.
  for (s in 1:n_seasons) {
    if (first_of_joint_bag[s] == s) {
      real log_sum = anchor[s];
      real relative_sum = 0;
      anchor[s] = log_effort[season_effort[s]];
      for (other in s:(first_season[season_year[s] + 1] - 1)) {
        if (first_of_joint_bag[other] == s) {
          anchor[other] += rough_log_exposure[other];
          relative_sum += exp(anchor[other]);
        }
      }
      for (other in s:(first_season[season_year[s] + 1] - 1)) {
        if (first_of_joint_bag[other] == s) {
          anchor[other] += log_sum - log(relative_sum);
        }
      }
    }
  }
}
value[effort_row:(effort_row + n_effort_hunts - 1)] = exp(log_effort);
log_jacobian += sum(log_effort);
