// The first n_rows of `value` are sampled, and each has a prior. The rest hold the fixed values of
// parameters that this study's model lacks.
int<lower=1> n_rows;
int<lower=n_rows> n_values;
array[n_rows] int prior_family;
array[n_rows] vector[5] prior_spec;  // three arguments, then the two bounds
matrix[n_classes - 1, n_classes - 1] selectivity_whitener;
real selectivity_log_constant;

// Each parameter's row, or the first of its rows. ipm/study/parameters.py declares them.
int initial_population_row;
int adult_survival_row, pup_survival_ratio_row, survival_shape_row;
int male_pup_mortality_row, male_mortality_row;
int birth_rate_max_row, birth_rate_min_ratio_row, recovery_intercept_row, recovery_slope_row;
int unconceived_share_row, carrying_capacity_row;
int haulout_baseline_row, haulout_pup_ratio_row, haulout_floor_row, haulout_half_saturation_row;
int haulout_slope_row, haulout_threshold_row;
int survey_noise_row;
int scar_detection_row, ca_detection_row, ca_without_birth_row;
int scar_skipped_with_ca_row, scar_skipped_without_ca_row;
int effort_row, effort_sd_row;
int long_share_row, sampling_rate_row;
int male_breeding_share_row, bycatch_share_row;
int year_sd_row, effect_row;
int extra_cv_row, share_seen_row;
int year_correlation_row, maturity_age_row, maturity_width_row, age_concentration_row;
int die_off_share_row;
