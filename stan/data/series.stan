// The counts of living seals: the surveys, then the outside estimates.
int<lower=n_survey + n_abundance, upper=n_survey + n_abundance> n_counts;
array[n_counts] int count_year;
row_vector[n_counts] count_time;  // years after the census
matrix[n_classes, n_counts] count_members;  // the share of each class that is in its group
array[n_counts] int count_view;  // its year if it sees those that haul out, and else n_years + 1
row_vector[n_counts] count_is_of_mothers;
int<lower=0> n_indexes;  // series that see an unknown share
array[n_counts] int count_index;  // from 2; 1 for any other series

// By point, but for the sampling weights: the row of `value` that holds its series' extra error.
int<lower=0, upper=n_points> n_dated_points;
array[n_dated_points] int extra_cv_of;
vector<lower=0, upper=1>[n_dated_points] has_extra_cv;
