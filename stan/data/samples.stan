// Hunted samples come first, then bycaught ones.
int<lower=0, upper=n_samples> n_hunted_samples;
array[n_hunted_samples] int sample_season;  // past n_seasons, one of the sampled catches
int<lower=0> n_sampled_catches;
array[n_sampled_catches] int sampled_catch_year, sampled_catch_hunt;
array[n_hunted_samples] int sample_protocol;  // from 2; 1 where sampled at random
matrix[n_classes + n_ages + 2, n_samples] sample_counts;
matrix[n_classes, n_samples] sample_eligible;

// Seals that were long or not, by class; and sampled or not, by protocol and length.
int<lower=0> n_protocols;
matrix[n_classes + 2 * n_protocols, 2] weight_counts;
array[n_classes + 2 * n_protocols] int weight_points;
