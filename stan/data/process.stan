// The life cycle, the years and the hunts. ipm/model/stan_inputs.py fills these in.
int<lower=3> n_ages;  // from pups to the class of all older seals
int<lower=2 * n_ages, upper=2 * n_ages> n_classes;  // females by age, then males
int<lower=1, upper=n_ages - 1> adult_age;  // from which mortality is the adults'
int<lower=0, upper=1> only_oldest_breed;  // then the life table has closed forms
int<lower=0, upper=1> has_male_curve;

int<lower=3> n_years;  // censuses
vector[n_years] scaled_year;
matrix<lower=0, upper=1>[n_ages, n_years] given_maturity;
int<lower=0, upper=1> has_flexible_maturity, estimates_maturity;  // the first: by year, or estimated
int<lower=0, upper=1> has_ice;
vector<lower=0>[n_years] ice;  // 1000 km2
vector[n_years] scaled_ice;

// Which parts of the model are on. data/derived.stan names the rates.
int<lower=0, upper=1> has_birth_trend, has_capacity;
int<lower=0, upper=1> crowds_pups;  // and not births
real density_power;
int<lower=0> n_die_offs;
array[n_die_offs] int die_off_year;
matrix[n_classes, n_die_offs] die_off_classes;
int<lower=0, upper=2> noise_kind;  // data/derived.stan names the kinds
int<lower=0> n_varying;  // rates with year effects
array[n_varying] int<lower=1, upper=4> varying_rate;
int<lower=0, upper=1> estimates_correlation;
real fixed_correlation;
matrix[n_years, n_years] year_factor;  // makes an AR(1) series of independent terms, if that is fixed
int<lower=0> n_effects;
array[n_effects] int<lower=1, upper=3> effect_rate;
matrix[n_years, n_effects] covariates;

// Hunts, in the order in which they open. One sees the kill of all hunts of earlier waves.
int<lower=0> n_hunts;
array[n_hunts] real opens;  // years after the census
array[n_hunts] real lasts;
array[n_hunts] int on_ice;
array[n_hunts] int wave;
array[n_hunts] int country;
array[n_hunts] real landed_share;
array[n_hunts] int has_quota;
matrix[n_classes, n_hunts] reach;  // 1 for the classes that it takes, and as good as 0 for the rest

// A known catch is what one hunt landed in one year. They are sorted by year, then hunt.
int<lower=0> n_known_hunts;
array[n_known_hunts] int known_hunt;
int<lower=0> n_catches;
array[n_catches] int catch_cell;  // in a table of those hunts by year
vector[n_catches] catch_bag, catch_sd, shortfall_sd, catch_landed_share;

// A season is one hunt by effort in one year in which it was open. They are sorted likewise.
int<lower=0> n_effort_hunts;
int<lower=0> n_seasons;
array[n_seasons] int season_effort;  // its hunt's place among those
array[n_seasons] int season_hunt;
array[n_seasons] int season_year;
array[n_seasons] real quota;
row_vector[n_seasons] kill_time;
array[n_years] int first_season;
