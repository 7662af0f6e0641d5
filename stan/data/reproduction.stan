real loss_before_sampling;
matrix[n_pregnancy, 2] pregnancy_counts;
matrix[n_birth_signs, 10] sign_counts;  // birth_signs_log_lik names the columns
