// Examined females are counted apart by the share of their age that is mature.
int<lower=1> n_levels;
array[n_levels] int level_age;  // the first of each, from 1 for pups
real loss_before_sampling;
array[n_levels] matrix[n_pregnancy, 2] pregnancy_counts;
array[n_levels] matrix[n_birth_signs, 10] sign_counts;  // birth_signs_log_lik names the columns

// Females examined for a birth: the ages that each row covers, and those with a pup and without.
matrix[n_ages, n_birth_counts] birth_count_ages;
matrix[n_birth_counts, 2] births_found;
