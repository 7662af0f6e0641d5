// Reads alive, unhunted and expected_kill in year t. Sets survivors, other_deaths and killed (Eq. 1).
// The crowding of pups and a die-off then kill on top of those deaths.
vector[n_classes] chance = mortality_varies ? yearly_survival[ : , t] : survival;
if (noise_kind == NOISY_FATES && n_open > 0) {
  vector[n_classes] living = unhunted .* chance;
  vector[n_classes * (n_open + 2)] fates = realised_fates(
    alive, append_row(append_row(living, unhunted - living), expected_kill),
    append_row(append_row(survivor_noise[ : , hunted_years_so_far[t]], death_noise[ : , t]),
               to_vector(harvest_noise[ : , first:(first + n_open - 1)])));
  survivors[t] = fate(fates, 1, n_classes);
  other_deaths[t] = fate(fates, 2, n_classes);
  for (k in 1:n_open) {
    killed[first + k - 1] = fate(fates, 2 + k, n_classes);
  }
} else {
  if (noise_kind == NOISY_FATES && is_shifted[PUP_MORTALITY]) {
    survivors[t] = survivors_of_few(alive, chance, death_noise[ : , t]);
  } else if (noise_kind == NOISY_FATES) {
    survivors[t] = unhunted_survivors(alive, chance, death_noise[ : , t]);
  } else if (noise_kind == NOISY_BIRTHS_AND_DEATHS) {
    survivors[t] = unhunted .* noisy_share(survival_probit[ : , t], survival_spread[ : , t],
                                           unhunted, -death_noise[ : , t]);
  } else {
    survivors[t] = unhunted .* chance;
  }
  other_deaths[t] = unhunted - survivors[t];
  for (k in 1:n_open) {
    killed[first + k - 1] = fate(expected_kill, k, n_classes);
  }
}
if (crowds_pups) {
  real extra = pup_crowding(crowding_at_capacity, population[t] / carrying_capacity, density_power);
  left_by_crowding[ : , t] = exp(-extra * pup_mortality[ : , t]);
  other_deaths[t] += survivors[t] .* (1 - left_by_crowding[ : , t]);
  survivors[t] .*= left_by_crowding[ : , t];
}
if (has_die_off[t]) {
  survivors[t] .*= spared[ : , t];
}
