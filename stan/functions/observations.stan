// Each function gives one log-likelihood for each observation. The binomial and multinomial
// coefficients depend on data alone, and are left to the caller.

/** Negative binomial counts (Eq. 16), with variance expected + (expected cv)^2. */
vector survey_log_lik(vector counts, vector expected, vector cv_squared) {
  vector[rows(counts)] dispersion = inv(cv_squared);
  vector[rows(counts)] ratio = expected .* cv_squared;
  return lgamma(counts + dispersion) - lgamma(dispersion) - lgamma(counts + 1)
         + counts .* log(ratio) - (counts + dispersion) .* log1p(ratio);
}

/** Reported bags, normal around the seals landed (Eq. 17), with or without a Poisson variance. */
vector bag_log_lik(vector bags, vector landed, real cv, real poisson_weight) {
  vector[rows(bags)] variance = landed .* (square(cv) * landed + poisson_weight);
  return -0.5 * (square(bags - landed) ./ variance + log(2 * pi() * variance));
}

/**
 * Samples by sex and age (Eq. 18, 19), a column each. The rows of `counts` are the classes, the
 * ages of unknown sex, and the two sexes of unknown age. `eligible` marks the classes that the
 * protocol takes.
 */
vector composition_log_lik(matrix counts, matrix weights, matrix eligible) {
  int n = cols(counts);
  int n_ages = rows(weights) %/% 2;
  matrix[n_ages, n] females = weights[1:n_ages];
  matrix[n_ages, n] males = weights[(n_ages + 1):(2 * n_ages)];
  row_vector[n] all_females = rep_row_vector(1, n_ages) * females;
  row_vector[n] all_males = rep_row_vector(1, n_ages) * males;
  matrix[rows(counts), n] cells = append_row(append_row(weights, females + males),
                                             append_row(all_females, all_males));
  row_vector[n] total = rep_row_vector(1, 2 * n_ages) * (weights .* eligible);
  row_vector[rows(counts)] summing = rep_row_vector(1, rows(counts));
  return (summing * (counts .* log(cells)) - (summing * counts) .* log(total))';
}

/** Yes-or-no counts, a row each. */
vector answers_log_lik(matrix counts, vector chance) {
  return counts[ : , 1] .* log(chance) + counts[ : , 2] .* log1m(chance);
}

/**
 * Signs of a birth (Eq. 22, 23), a row a year. The columns of `counts` are: neither sign, CA only,
 * scar only, both; CA and no CA with the scar unassessed; CA and no CA where only the CA counts;
 * scar and no scar with the CA unassessed.
 */
vector birth_signs_log_lik(matrix counts, vector birth_rate, real scar_detection,
                           real ca_detection, real ca_without_birth, real skipped_with_ca,
                           real skipped_without_ca) {
  int n = rows(counts);
  vector[n] ca = ca_detection * (ca_without_birth + (1 - ca_without_birth) * birth_rate);
  vector[n] no_ca = 1 - ca;
  vector[n] both = birth_rate * (scar_detection * ca_detection);
  vector[n] scar_only = birth_rate * (scar_detection * (1 - ca_detection));
  vector[n] assessed = ca * (1 - skipped_with_ca) + no_ca * (1 - skipped_without_ca);
  vector[n] seen_both = both * (1 - skipped_with_ca);
  vector[n] seen_scar_only = scar_only * (1 - skipped_without_ca);
  vector[n] scar = (seen_both + seen_scar_only) ./ assessed;
  return counts[ : , 1] .* log((no_ca - scar_only) * (1 - skipped_without_ca))
         + counts[ : , 2] .* log((ca - both) * (1 - skipped_with_ca))
         + counts[ : , 3] .* log(seen_scar_only) + counts[ : , 4] .* log(seen_both)
         + counts[ : , 5] .* log(ca * skipped_with_ca)
         + counts[ : , 6] .* log(no_ca * skipped_without_ca)
         + answers_log_lik(counts[ : , 7:8], ca) + answers_log_lik(counts[ : , 9:10], scar);
}

/** A row's own error, with the extra error of its series. */
vector whole_cv(vector own, vector extra) {
  return sqrt(square(own) + square(extra));
}

/** Estimates from outside the model, lognormal around the truth with their own CV. */
vector estimates_log_lik(vector estimates, vector truth, vector cv) {
  vector[rows(cv)] variance = log1p(square(cv));
  return -0.5 * (square(log(estimates ./ truth)) ./ variance + log(2 * pi() * variance))
         - log(estimates);
}

/** Estimates of a share, normal on the logit scale with their own standard error. */
vector shares_log_lik(vector estimates, vector truth, vector se) {
  return -0.5 * square((logit(estimates) - logit(truth)) .* estimates .* (1 - estimates) ./ se)
         - log(sqrt(2 * pi()) * se);
}

/** Numbers by class, with a column for each year. */
matrix side_by_side(array[] vector by_year) {
  matrix[rows(by_year[1]), size(by_year)] columns;
  for (t in 1:size(by_year)) {
    columns[ : , t] = by_year[t];
  }
  return columns;
}

/** Dirichlet-multinomial counts, a column each, around the shares of `seals`. */
vector age_counts_log_lik(matrix counts, matrix seals, real concentration) {
  row_vector[rows(counts)] summing = rep_row_vector(1, rows(counts));
  matrix[rows(counts), cols(counts)] weights
    = seals .* rep_matrix(concentration ./ (summing * seals), rows(counts));
  return (summing * (lgamma(weights + counts) - lgamma(weights))
          - lgamma(concentration + summing * counts))' + lgamma(concentration);
}
