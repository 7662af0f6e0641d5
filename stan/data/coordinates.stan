// Rough readings of the data, from ipm/inference/sampler/. None of this changes the posterior.
vector[n_values] origin;
vector[n_values] unit;
int n_interval, n_half_line, n_positive, n_line, n_fixed;
array[n_interval] int interval_rows;
array[n_half_line] int half_line_rows;
array[n_positive] int positive_rows;
array[n_line] int line_rows;
array[n_fixed] int fixed_rows;

vector[n_years] level_weight;
vector[n_years] count_weight;
vector[n_years] trend_weight;
real<lower=0, upper=1> pups_spared;  // by hunts of pups alone
int<lower=0, upper=1> counts_pups;
matrix[n_indexes, n_counts] index_weight;
vector[n_indexes] index_centre;
int<lower=0, upper=1> pups_vary_widely;
matrix<lower=0>[n_years, n_varying] year_precision;  // with which the data pin each year's effect
int<lower=1> n_spans;
array[n_spans] int spans;  // the powers of 2 under n_years

int<lower=1, upper=n_years> pivot_year;  // whose stock is sampled, if known catches precede it
int<lower=0, upper=1> rehearses;
real level_guess;
vector[n_years] rough_seals;

// Of the hunts and the bycatch, those whose selectivity stands in the core, and those apart from it.
int<lower=0> n_sampled, n_unsampled;
array[n_sampled] int sampled_source;
array[n_unsampled] int unsampled_source;

vector[n_years] birth_weight;
real threshold_centre;
real threshold_gap;
real threshold_doubt;

vector[n_seasons] pressure_guess;
vector[n_seasons] pressure_precision;  // 0 where no bag pins the season
vector[n_seasons] effort_precision;
vector[n_seasons] bag_tightness;
vector[n_seasons] quota_left_guess;
vector[n_seasons] quota_left_shear;
vector<lower=0, upper=1>[n_seasons] pressure_skew;
matrix[n_classes, n_seasons] bag_noise_shear;
array[n_seasons] int first_of_joint_bag;  // 0 unless a fitted bag covers several seasons

int n_core;
vector[n_core] core_centre;
matrix[n_core, n_core] core_factor;
