// The life cycle, the years and the hunts. ipm/model/stan_inputs.py fills these in.
int<lower=3> n_ages;  // from pups to the class of all older seals
int<lower=2 * n_ages, upper=2 * n_ages> n_classes;  // females by age, then males

int<lower=3> n_years;  // censuses
vector[n_years] scaled_year;
int<lower=0, upper=1> has_ice;
vector<lower=0>[n_years] ice;  // 1000 km2
vector[n_years] scaled_ice;

// Hunts, in the order in which they open. One sees the kill of all hunts of earlier waves.
int<lower=0> n_hunts;
array[n_hunts] real opens;  // years after the census
array[n_hunts] real lasts;
array[n_hunts] int on_ice;
array[n_hunts] int wave;
array[n_hunts] int country;
array[n_hunts] real landed_share;

// A season is one hunt in one year in which it was open. They are sorted by year, then hunt.
int<lower=0> n_seasons;
array[n_seasons] int season_hunt;
array[n_seasons] int season_year;
array[n_seasons] real quota;
row_vector[n_seasons] kill_time;
array[n_years] int first_season;
