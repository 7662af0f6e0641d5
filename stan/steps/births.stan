// Reads the mothers and the birth rate at the end of year t. Defines the female and male pups (Eq. 15).
vector[2] pups;
if (noise_kind == NOISY_FATES) {
  pups = newborn(mothers, birth_rate[t + 1], pup_number_noise[t], pup_sex_noise[t]);
} else if (noise_kind == NOISY_BIRTHS_AND_DEATHS) {
  pups = bounded_newborn(mothers, birth_rate[t + 1], pup_number_noise[t], pup_sex_noise[t]);
} else {
  pups = rep_vector(0.5 * mothers * birth_rate[t + 1], 2);
}
