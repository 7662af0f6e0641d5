// The ages of living seals, a column for each sample. The last row is the oldest class.
int<lower=1, upper=n_ages> n_counted_ages;
matrix[n_counted_ages, n_age_counts] aged_seals;
matrix[2, n_age_counts] aged_sexes;  // whether it has females, and males
