// The age-structured close-kin model of Conn (2023); docs/close-kin.md has the equations.
// With its growth constraint solved, the population has a stable age structure, so every chance of
// kinship is one of the terms below, times a power of the growth rate that the data carry.
// The parameters have no constraints, so the mode has no Jacobian in it.
functions {
  #include functions/life_table.stan
  #include functions/kinship.stan
}
data {
  int<lower=4> n_ages;  // from 0
  vector<lower=0>[n_ages] fecundity;
  vector<lower=0>[n_ages] maturity;
  real<lower=0> growth;
  vector<lower=0>[3] hazard_median;
  vector<lower=0>[3] hazard_sd;
  int<lower=0, upper=1> heterogeneous;
  int<lower=0, upper=1> bayesian;
  real<lower=0> recruits_median;
  real<lower=0> recruits_sd;

  // A cell's chance is a weighted sum of terms. The first cells are the kin pairs, one each.
  int<lower=1> n_cells;
  int<lower=0, upper=n_cells> n_pairs;
  vector<lower=0>[n_cells] failures;
  int<lower=1> n_entries;
  array[n_entries] int entry_term;
  vector[n_entries] entry_weight;
  array[n_cells + 1] int entry_bounds;
  vector[3 * n_ages * n_ages] grandparent_trials;
}
transformed data {
  vector[n_ages] next_age = cumulative_sum(rep_vector(1, n_ages));
  vector[n_ages] discount = exp(-log(growth) * (next_age - 1));
  vector[n_ages] maturity_at_mating = growth * append_row(0, maturity[1:(n_ages - 1)]);
  // By gap and by the parent's age at the later birth.
  matrix[n_ages, n_ages] mother_twice = rep_matrix(0, n_ages, n_ages);
  matrix[n_ages, n_ages] father_twice = rep_matrix(0, n_ages, n_ages);
  // By the grandparent's age at death, and at the birth of the unsampled parent.
  matrix[n_ages, n_ages] bore = rep_matrix(0, n_ages, n_ages);
  matrix[n_ages, n_ages] sired = rep_matrix(0, n_ages, n_ages);
  // By that last age and the gap: the parent's own age at the birth, or a zero past the end.
  array[n_ages * n_ages] int parent_age = rep_array(n_ages + 1, n_ages * n_ages);
  for (i in 1:n_ages) {
    for (j in 1:n_ages) {
      if (j >= i) {
        int before = j - i + 1;
        mother_twice[i, j] = (i > 1) * discount[before] * fecundity[before] * fecundity[j];
        father_twice[i, j] = discount[before] * maturity[before] * maturity[j];
        parent_age[(j - 1) * n_ages + i] = before;
      }
      bore[i, j] = (j > 1 && j <= i) * fecundity[j];
      sired[i, j] = (j <= i + 1) * maturity_at_mating[j];
    }
  }
}
parameters {
  vector[3 + heterogeneous] free;  // log recruits, log scale, log shape, logit breeding share
}
transformed parameters {
  vector[3] hazard;
  vector[n_ages] survivorship;
  real breeding_share = 1;
  vector[n_cells] chance;
  real grandparent_pairs;
  {
    vector[n_ages] varying = young_and_old_hazard(next_age, exp(free[2]), exp(free[3]));
    // A constant hazard lowers log growth by its own size, which solves the constraint.
    real constant = lotka_rate(next_age, 0.5 * fecundity .* exp(-varying)) - log(growth);
    hazard = append_row(exp(free[2:3]), constant);
    survivorship = append_row(1, exp(-varying - constant * next_age)[1:(n_ages - 1)]);
    if (heterogeneous) {
      breeding_share = inv_logit(free[4]);
    }
    real female_output = dot_product(survivorship, discount .* fecundity);
    real male_output = dot_product(survivorship, discount .* maturity);
    real per_mother = 2 * exp(-free[1]) / female_output;
    real per_father = 2 * exp(-free[1]) / male_output;

    // The chance that a pup's parent had each age, undiscounted, by the grandparent's age and gap.
    vector[n_ages] sire_age = survivorship .* maturity * (growth / male_output);
    matrix[n_ages, n_ages] via_mother = to_matrix(
      append_row(survivorship .* fecundity / female_output, 0)[parent_age], n_ages, n_ages);
    matrix[n_ages, n_ages] via_father = to_matrix(
      append_row(append_row(0, sire_age[1:(n_ages - 1)]), 0)[parent_age], n_ages, n_ages);
    vector[3 * n_ages * n_ages] grandparents = append_row(
      append_row(to_vector(bore * via_mother), to_vector(bore * via_father)) * per_mother,
      to_vector(sired * (via_mother + via_father)) * per_father);
    vector[4 * n_ages] by_gap = append_row(
      append_row(fecundity * per_mother, maturity_at_mating * per_father),
      append_row(mother_twice * survivorship * (per_mother / female_output),
                 father_twice * survivorship
                 * (growth * per_father / (male_output * breeding_share))));
    chance = run_sums(entry_weight .* append_row(by_gap, grandparents)[entry_term], entry_bounds);
    grandparent_pairs = dot_product(grandparent_trials, grandparents);
  }
}
model {
  target += dot_product(failures, log1m(chance));
  if (n_pairs > 0) {
    target += sum(log(chance[1:n_pairs]));
  }
  target += normal_lpdf(log(hazard) | log(hazard_median), hazard_sd);
  if (bayesian) {
    target += normal_lpdf(free[1] | log(recruits_median), recruits_sd);
    if (heterogeneous) {
      target += logistic_lpdf(free[4] | 0, 1);
    }
  }
}
