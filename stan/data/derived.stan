// Lookups that follow from data/process.stan.
int n_young = n_ages - 1;  // ages before the oldest class
row_vector[n_classes] is_pup = rep_row_vector(0, n_classes);
array[n_classes] int pup_or_older = rep_array(2, n_classes);
array[n_classes] int aged_from;  // see next_census
for (sex in 1:2) {
  int pups = n_ages * (sex - 1) + 1;
  is_pup[pups] = 1;
  pup_or_older[pups] = 1;
  aged_from[pups] = n_classes + sex;
  for (age in 1:(n_young - 1)) {
    aged_from[pups + age] = pups + age - 1;
  }
  aged_from[pups + n_young] = n_classes + 2 + sex;
}
vector[n_young - 1] log_relative_age;  // of the young, from age 1
for (age in 1:(n_young - 1)) {
  log_relative_age[age] = fmin(log(age) - log(adult_age), 0);
}
vector[n_young] only_pups = append_row(1, rep_vector(0, n_young - 1));
vector[n_young] ages = linspaced_vector(n_young, 1, n_young);
array[n_classes] int aged_to;
for (i in 1:n_classes) {
  aged_to[i] = i % n_ages == 0 ? i : i + 1;
}
vector[n_classes] is_mother = append_row(given_maturity[ : , n_years], rep_vector(0, n_ages));
vector[n_classes] is_father = append_row(rep_vector(0, n_ages), given_maturity[ : , n_years]);
// With an estimated maturity, for the ages from 0: the age itself, and whether any can be mature.
vector[n_ages] all_ages = linspaced_vector(n_ages, 0, n_young);
vector[n_ages] can_breed = append_row(rep_vector(0, 2), rep_vector(1, n_ages - 2));
// A table may give an age no maturity in a year in which one of its females bred.
real LEAST_MATURITY = has_flexible_maturity ? 1e-6 : 0;
int n_transitions = n_years - 1;
int n_catch_years = n_catches > 0 ? n_transitions : 0;
array[n_known_hunts * n_transitions] int catch_in_cell = rep_array(1, n_known_hunts * n_transitions);
for (k in 1:n_catches) {
  catch_in_cell[catch_cell[k]] = k + 1;  // 1 stands for no catch
}
int BYCATCH_NORM = 8;  // a smooth stand-in for the largest selectivity
int is_selective = n_hunts > 0 && min(reach) < 1;

int n_hunted_years = 0;
array[n_years] int hunted_years_so_far;
for (t in 1:(n_years - 1)) {
  n_hunted_years += first_season[t + 1] > first_season[t];
  hunted_years_so_far[t] = n_hunted_years;
}
array[n_seasons] int season_view;  // a column of the table of exposure on and off the ice
array[n_seasons] int follows_a_closed_hunt = rep_array(0, n_seasons);
for (s in 1:n_seasons) {
  season_view[s] = has_ice && on_ice[season_hunt[s]] ? season_year[s] + 1 : 1;
  if (s > first_season[season_year[s]]) {
    follows_a_closed_hunt[s] = wave[season_hunt[s]] > wave[season_hunt[s - 1]];
  }
}

matrix[n_classes, n_counts] minus_count_time = rep_matrix(-count_time, n_classes);
int counts_mothers = has_flexible_maturity && sum(count_is_of_mothers) > 0;
int counts_are_alike = 1;  // in their time and their group, which spares work
for (k in 2:n_counts) {
  if (count_time[k] != count_time[1] || sum(square(count_members[ : , k] - count_members[ : , 1])) > 0) {
    counts_are_alike = 0;
  }
}

// A covariate moves BIRTHS along their curve, and a year effect shifts the BIRTH_ODDS.
int MORTALITY = 1, PUP_MORTALITY = 2, BIRTHS = 3, BIRTH_ODDS = 4;
array[4] int is_shifted = rep_array(0, 4);  // by year effects or covariates
for (rate in append_array(varying_rate, effect_rate)) {
  is_shifted[rate] = 1;
}
int mortality_varies = is_shifted[MORTALITY] || is_shifted[PUP_MORTALITY];

int NO_NOISE = 0, NOISY_BIRTHS_AND_DEATHS = 1, NOISY_FATES = 2;
int n_noisy_years = noise_kind == NO_NOISE ? 0 : n_years - 1;
int n_noisy_seasons = noise_kind == NOISY_FATES ? n_seasons : 0;
int n_noisy_hunted_years = noise_kind == NOISY_FATES ? n_hunted_years : 0;

matrix[n_classes, n_hunts] hunt_opens = rep_matrix(to_row_vector(opens), n_classes);
matrix[n_classes, n_hunts] hunt_lasts = rep_matrix(to_row_vector(lasts), n_classes);

array[n_transitions] int has_die_off = rep_array(0, n_transitions);
for (t in die_off_year) {
  has_die_off[t] = 1;
}

int n_contrasts = n_classes - 1;  // of a selectivity, against the oldest males
matrix[n_contrasts, n_contrasts] selectivity_factor = inverse(selectivity_whitener);
