// Examined females are counted apart by the share of their age that is mature.
int<lower=1> n_levels;
vector[n_levels] maturity_level;
real loss_before_sampling;
array[n_levels] matrix[n_pregnancy, 2] pregnancy_counts;
array[n_levels] matrix[n_birth_signs, 10] sign_counts;  // birth_signs_log_lik names the columns
