// The integrated population model of Ersalman et al. (2025). docs/model.md has the equations, and
// docs/sampling.md the coordinates in which it is sampled, which leave the posterior as it is.
functions {
  #include functions/priors.stan
  #include functions/survival.stan
  #include functions/reproduction.stan
  #include functions/haulout.stan
  #include functions/harvest.stan
  #include functions/transitions.stan
  #include functions/observations.stan
  #include functions/kinship.stan
}
data {
  int<lower=3> n_years;  // censuses
  vector[n_years] scaled_year;
  int<lower=0, upper=1> has_ice;
  vector<lower=0>[n_years] ice;  // 1000 km2
  vector[n_years] scaled_ice;
  real survey_time;
  real loss_before_sampling;

  // Hunts, in the order in which they open. One sees the kill of all hunts of earlier waves.
  int<lower=0> n_hunts;
  array[n_hunts] real opens;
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

  int<lower=0> n_surveys;
  array[n_surveys] int survey_year;
  vector[n_surveys] survey_count;
  vector[n_surveys] survey_cv;

  int<lower=0> n_bags;
  vector[n_bags] bag;
  array[n_seasons] int season_bag;  // 0 where unreported
  real bag_cv;

  // Hunted samples come first, then bycaught ones.
  int<lower=0> n_hunted_samples;
  int<lower=0> n_bycatch_samples;
  array[n_hunted_samples] int sample_season;
  array[n_hunted_samples] int sample_protocol;  // 0 where sampled at random
  array[n_bycatch_samples] int bycatch_year;
  matrix[20, n_hunted_samples + n_bycatch_samples] sample_counts;
  matrix[12, n_hunted_samples + n_bycatch_samples] sample_eligible;

  int<lower=0> n_pregnancies;
  array[n_pregnancies] int pregnancy_year;
  matrix[n_pregnancies, 2] pregnancy_counts;
  int<lower=0> n_signs;
  array[n_signs] int sign_year;
  matrix[n_signs, 10] sign_counts;

  // Kin pairs, a point for each kind and year. ipm/model/kin.py makes these lists, which their
  // bounds cut into runs: the factors of each term, the terms of each cell that holds a pair, and
  // the pairs of each point.
  int<lower=0> n_kin_points;
  int<lower=0> n_kin_terms;
  int<lower=0> n_kin_factor;
  array[n_kin_factor] int kin_factor;
  array[n_kin_terms + 1] int kin_factor_bounds;
  matrix[n_kin_points, n_kin_terms] kin_trials;
  int<lower=0> n_kin_found;
  int<lower=0> n_kin_match;
  array[n_kin_match] int kin_match;
  array[n_kin_found + 1] int kin_match_bounds;
  vector[n_kin_found] kin_pairs;
  array[n_kin_points + 1] int kin_pair_bounds;
  int<lower=0, upper=1> n_breeding;  // 1 if the share of males that breed is estimated
  real<lower=0, upper=1> fixed_breeding_share;

  int<lower=0> n_estimates;
  array[n_estimates] int estimate_year;
  array[n_estimates] int estimate_of_adult_females;
  vector[n_estimates] estimate;
  vector[n_estimates] estimate_cv;

  int<lower=0> n_protocols;
  matrix[12 + 2 * n_protocols, 2] weight_counts;  // long or not by class; sampled or not

  // All observations above, in that order.
  int<lower=0> n_points;
  vector[n_points] log_coefficient;
  vector<lower=0, upper=1>[n_points] include;

  int<lower=24> n_rows;
  array[n_rows] int prior_family;
  array[n_rows] vector[5] prior_spec;
  matrix[11, 11] selectivity_whitener;
  real selectivity_log_constant;

  // Sampling coordinates. Nothing below changes the posterior.
  vector[n_rows] origin;
  vector[n_rows] unit;
  int n_interval;
  array[n_interval] int interval_rows;
  int n_half_line;
  array[n_half_line] int half_line_rows;
  int n_positive;
  array[n_positive] int positive_rows;
  int n_line;
  array[n_line] int line_rows;
  int n_fixed;
  array[n_fixed] int fixed_rows;
  vector[n_years] level_weight;
  vector[n_years] trend_weight;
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
  matrix[12, n_seasons] bag_noise_shear;
  array[n_seasons] int first_of_joint_bag;  // 0 unless a fitted bag covers several seasons
  vector[n_rows + 11 * (n_hunts + 1)] core_centre;
  matrix[n_rows + 11 * (n_hunts + 1), n_rows + 11 * (n_hunts + 1)] core_factor;
}
transformed data {
  int INITIAL_POPULATION = 1;
  int ADULT_SURVIVAL = 2;
  int PUP_SURVIVAL_RATIO = 3;
  int SURVIVAL_SHAPE = 4;
  int MALE_PUP_MORTALITY = 5;
  int MALE_MORTALITY = 6;
  int BIRTH_RATE_MAX = 7;
  int BIRTH_RATE_MIN_RATIO = 8;
  int RECOVERY_INTERCEPT = 9;
  int RECOVERY_SLOPE = 10;
  int UNCONCEIVED_SHARE = 11;
  int CARRYING_CAPACITY = 12;
  int HAULOUT_BASELINE = 13;
  int HAULOUT_PUP_RATIO = 14;
  int HAULOUT_FLOOR = 15;
  int HAULOUT_HALF_SATURATION = 16;
  int HAULOUT_SLOPE = 17;
  int HAULOUT_THRESHOLD = 18;
  int SURVEY_NOISE = 19;
  int SCAR_DETECTION = 20;
  int CA_DETECTION = 21;
  int CA_WITHOUT_BIRTH = 22;
  int SCAR_SKIPPED_WITH_CA = 23;
  int SCAR_SKIPPED_WITHOUT_CA = 24;
  int EFFORT = 24;  // these four are offsets
  int EFFORT_SD = EFFORT + n_hunts;
  int LONG_SHARE = EFFORT_SD + n_hunts;
  int SAMPLING_RATE = LONG_SHARE + 12;

  int n_core = n_rows + 11 * (n_hunts + 1);
  int n_samples = n_hunted_samples + n_bycatch_samples;
  row_vector[12] is_pup = [1, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0];
  array[12] int pup_or_older = {1, 2, 2, 2, 2, 2, 1, 2, 2, 2, 2, 2};

  int n_hunted_years = 0;
  array[n_years] int hunted_years_so_far;
  for (t in 1:(n_years - 1)) {
    n_hunted_years += first_season[t + 1] > first_season[t];
    hunted_years_so_far[t] = n_hunted_years;
  }
  matrix[n_hunts, n_seasons] in_hunt = rep_matrix(0, n_hunts, n_seasons);
  matrix[n_bags, n_seasons] landed_in_bag = rep_matrix(0, n_bags, n_seasons);
  array[n_seasons] int season_view;  // a column of the table of exposure on and off the ice
  for (s in 1:n_seasons) {
    in_hunt[season_hunt[s], s] = 1;
    season_view[s] = has_ice && on_ice[season_hunt[s]] ? season_year[s] + 1 : 1;
    if (season_bag[s] > 0) {
      landed_in_bag[season_bag[s], s] = landed_share[season_hunt[s]];
    }
  }
  array[n_hunted_samples] int weight_column;
  for (k in 1:n_hunted_samples) {
    weight_column[k] = sample_protocol[k] + 1;
  }
}
parameters {
  vector[n_core] whitened_core;  // the prior table's rows and the selectivities, decorrelated
  vector[n_seasons] pressure_noise;
  matrix[12, n_years - 1] death_noise;
  matrix[12, n_hunted_years] survivor_noise;
  matrix[12, n_seasons] harvest_noise;
  vector[n_years - 1] pup_number_noise;
  vector[n_years - 1] pup_sex_noise;
  vector[n_breeding] breeding_probit;  // standard normal, so that the share is uniform
}
transformed parameters {
  vector[n_rows] value;  // of each row of the prior table
  matrix[12, n_hunts + 1] selectivity;  // the last column is the bycatch's
  array[n_years] vector<lower=0>[12] seals;
  array[n_years - 1] vector[12] survivors;
  array[n_seasons] vector[12] killed;
  vector[n_seasons] effort_noise;
  vector[n_years] birth_rate;
  vector[n_rows + n_hunts + 1] log_prior;
  vector[n_points] log_lik;
  real log_jacobian = 0;
  {
    vector[n_core] core = core_centre + core_factor * whitened_core;

    // Most parameters come straight from their bounds.
    value = origin;
    value[interval_rows] = origin[interval_rows] + unit[interval_rows] .* Phi(core[interval_rows]);
    log_jacobian += -0.5 * dot_self(core[interval_rows]) - 0.5 * dot_self(core[fixed_rows]);
    value[positive_rows] = origin[positive_rows] + unit[positive_rows] .* exp(core[positive_rows]);
    log_jacobian += sum(core[positive_rows]);
    vector[n_half_line] above = Phi(-core[half_line_rows]);
    value[half_line_rows] = origin[half_line_rows] + unit[half_line_rows] .* (inv(above) - above);
    log_jacobian += sum(log1p(inv_square(above))) - 0.5 * dot_self(core[half_line_rows]);
    value[line_rows] = origin[line_rows] + unit[line_rows] .* sinh(core[line_rows]);
    log_jacobian += sum(log(cosh(core[line_rows])));

    // The steeper a logistic curve, the wider its intercept and the sharper its threshold.
    real intercept_unit = sqrt(1 + square(value[RECOVERY_SLOPE]));
    value[RECOVERY_INTERCEPT] = intercept_unit * sinh(core[RECOVERY_INTERCEPT]);
    log_jacobian += log(intercept_unit * cosh(core[RECOVERY_INTERCEPT]));
    real threshold_unit = threshold_doubt > 0 ? threshold_doubt
                                              : inv_sqrt(1 + square(value[HAULOUT_SLOPE]));
    real within_gap = tanh(core[HAULOUT_THRESHOLD]);
    value[HAULOUT_THRESHOLD] = threshold_centre + threshold_gap * within_gap
                               + threshold_unit * sinh(core[HAULOUT_THRESHOLD]);
    log_jacobian += log(threshold_gap * (1 - square(within_gap))
                        + threshold_unit * cosh(core[HAULOUT_THRESHOLD]));

    // Samples pin the birth rate of their years: the less it has recovered, the higher its peak.
    vector[n_years] recovered = recovery(scaled_year, value[BIRTH_RATE_MIN_RATIO],
                                         value[RECOVERY_INTERCEPT], value[RECOVERY_SLOPE]);
    real peak = core[BIRTH_RATE_MAX] + dot_product(birth_weight, 1 - recovered);
    real birth_rate_max = origin[BIRTH_RATE_MAX] + unit[BIRTH_RATE_MAX] * Phi(peak);
    value[BIRTH_RATE_MAX] = birth_rate_max;
    log_jacobian += -0.5 * square(peak);
    vector[n_years] sparse_birth_rate = birth_rate_max * recovered;

    // Surveys pin the trend, so sample growth and solve for pup survival. Growth above 1 at the
    // highest birth rate is the cut of the prior to populations that can grow.
    vector[n_years] growth_lost = 0.08 * (1 - recovered);
    real survival_share = least_survival_share(birth_rate_max);
    real survival_upper = prior_spec[ADULT_SURVIVAL][5];
    real growth_room = survival_upper / survival_share - 1;
    real free_growth = 0.01 * core[PUP_SURVIVAL_RATIO] + dot_product(trend_weight, growth_lost);
    real growth = 1 + soft_clamp(free_growth, growth_room, 0.01);
    real survival_lower = fmax(prior_spec[ADULT_SURVIVAL][4], growth * survival_share);
    real adult_survival = survival_lower
                          + (survival_upper - survival_lower) * Phi(core[ADULT_SURVIVAL]);
    real youth_hazard = -log(2 * (growth - adult_survival) / birth_rate_max) - 4 * log(growth);
    real pup_survival = solve_pup_survival(youth_hazard, adult_survival, value[SURVIVAL_SHAPE]);
    value[ADULT_SURVIVAL] = adult_survival;
    value[PUP_SURVIVAL_RATIO] = pup_survival / adult_survival;
    vector[12] mortality = mortality_rates(adult_survival, pup_survival, value[SURVIVAL_SHAPE],
                                           value[MALE_PUP_MORTALITY], value[MALE_MORTALITY]);
    vector[12] survival = exp(-mortality);
    log_jacobian += soft_clamp_log_slope(free_growth, growth_room, 0.01)
                    + log(survival_upper - survival_lower) - 0.5 * square(core[ADULT_SURVIVAL])
                    + log(pup_survival / adult_survival * mortality[1]
                          * (4 / growth + 1 / (growth - adult_survival))
                          / dot_product(mortality[1:5], youth_weights(value[SURVIVAL_SHAPE])));

    vector[n_years] odds = rep_vector(1, n_years);
    if (has_ice) {
      odds = water_odds(ice, scaled_ice, value[HAULOUT_HALF_SATURATION], value[HAULOUT_FLOOR],
                        value[HAULOUT_SLOPE], value[HAULOUT_THRESHOLD]);
    }
    vector[n_years] older_on_ice = hauled_out(odds, value[HAULOUT_BASELINE]);
    vector[n_years] pups_on_ice
      = hauled_out(odds, value[HAULOUT_BASELINE] * value[HAULOUT_PUP_RATIO]);

    // Surveys also pin the mean log count, which gives the first census by a rough trajectory.
    vector[n_years] rough_log_growth = cumulative_sum(log(growth) - growth_lost);
    real log_first = core[INITIAL_POPULATION]
                     - dot_product(level_weight, rough_log_growth
                                                 + log(0.85 * older_on_ice + 0.15 * pups_on_ice));
    value[INITIAL_POPULATION] = exp(log_first);
    log_jacobian += log_first;

    // Samples pin selectivity times numbers, so sample that, with a rough age structure.
    vector[5] log_aged = -cumulative_sum(mortality[1:5] + log(growth));
    real log_adults = log_aged[5] - log1m(adult_survival / growth);
    vector[5] log_young = append_row(0, log_aged[1:4]) - log_adults;
    vector[11] log_structure = append_row(append_row(log_young, 0), log_young);
    vector[12] log_dying = log1m(survival);
    for (source in 1:(n_hunts + 1)) {
      vector[11] contrasts = core[(n_rows + 11 * source - 10):(n_rows + 11 * source)]
                             - log_structure;
      if (source > n_hunts) {
        contrasts -= log_dying[1:11] - log_dying[12];
      } else if (has_ice && on_ice[source]) {
        contrasts -= is_pup[1:11]' * log(sum(pups_on_ice) / sum(older_on_ice));
      }
      selectivity[ : , source] = softmax(append_row(contrasts, 0));
      log_prior[n_rows + source] = selectivity_log_constant
                                   - 0.5 * dot_self(selectivity_whitener * contrasts);
    }

    // Each season's log pressure is drawn around a blend of what its bag says and what the hunt's
    // effort predicts: `anchor` plus `slack` times the log exposure.
    matrix[12, n_seasons] exposure;
    matrix[12, n_seasons] risk;
    vector[n_seasons] anchor;
    vector[n_seasons] slack;
    vector[n_hunts] log_effort = core[(EFFORT + 1):(EFFORT + n_hunts)];
    vector[n_seasons] season_sd;
    if (n_seasons > 0) {
      matrix[12, n_hunts] hunt_exposure;
      for (h in 1:n_hunts) {
        hunt_exposure[ : , h] = season_exposure(selectivity[ : , h], mortality, opens[h], lasts[h]);
      }
      matrix[2, n_years + 1] views = append_row(append_row(1, pups_on_ice ./ ice)',
                                                append_row(1, older_on_ice ./ ice)');
      matrix[12, n_seasons] in_view = views[pup_or_older, season_view];
      exposure = hunt_exposure[ : , season_hunt] .* in_view;
      risk = selectivity[ : , season_hunt] .* in_view .* exp(-mortality * kill_time);

      vector[n_hunts] effort_sd = value[(EFFORT_SD + 1):(EFFORT_SD + n_hunts)];
      season_sd = effort_sd[season_hunt];
      vector[n_seasons] variance = square(season_sd);
      vector[n_seasons] rough_log_exposure = log(exposure' * softmax(append_row(log_structure, 0)))
                                             + log_first + rough_log_growth[season_year];
      vector[n_seasons] evidence = effort_precision ./ (1 + effort_precision .* variance);
      vector[n_hunts] total_evidence = in_hunt * evidence + 0.01;
      log_effort = (in_hunt * (evidence .* (pressure_guess - rough_log_exposure))
                    + 0.01 * log(unit[(EFFORT + 1):(EFFORT + n_hunts)])) ./ total_evidence
                   + log_effort ./ sqrt(total_evidence);
      log_jacobian += -0.5 * sum(log(total_evidence));

      slack = inv(1 + pressure_precision .* variance);
      vector[n_seasons] spread = season_sd .* inv_sqrt(1 + bag_tightness .* variance);
      vector[n_seasons] from_bag
        = pressure_guess - (rep_row_vector(1, 12) * (bag_noise_shear .* harvest_noise))';
      // A nearly full quota is a wall below and a long tail above, so stretch the upper side.
      vector[n_seasons] bend = sqrt(1 + square(pressure_noise));
      vector[n_seasons] upper_tail = pressure_skew .* season_sd .* (pressure_noise + bend);
      anchor = from_bag + slack .* (log_effort[season_hunt] - from_bag) + spread .* pressure_noise
               + upper_tail;
      log_jacobian += sum(log(spread + upper_tail ./ bend));

      // Seasons with a joint bag: the first one's coordinate sets their sum, the others the split.
      for (s in 1:n_seasons) {
        if (first_of_joint_bag[s] == s) {
          real log_sum = anchor[s];
          real relative_sum = 0;
          anchor[s] = log_effort[season_hunt[s]];
          for (other in s:(first_season[season_year[s] + 1] - 1)) {
            if (first_of_joint_bag[other] == s) {
              anchor[other] += rough_log_exposure[other];
              relative_sum += exp(anchor[other]);
            }
          }
          for (other in s:(first_season[season_year[s] + 1] - 1)) {
            if (first_of_joint_bag[other] == s) {
              anchor[other] += log_sum - log(relative_sum);
            }
          }
        }
      }
    }
    value[(EFFORT + 1):(EFFORT + n_hunts)] = exp(log_effort);
    log_jacobian += sum(log_effort);

    real failure = background_failure(birth_rate_max, value[UNCONCEIVED_SHARE]);
    real crowding = density_effect(birth_rate_max, failure, mortality, value[CARRYING_CAPACITY]);
    birth_rate[1] = crowded_birth_rate(sparse_birth_rate[1], failure, crowding, exp(log_first));
    seals[1] = exp(log_first) * stable_structure(mortality, birth_rate[1]);

    vector[n_years - 1] population;
    vector[n_seasons] log_deviation;
    array[n_years - 1] vector[12] other_deaths;
    for (t in 1:(n_years - 1)) {
      int first = first_season[t];
      int n_open = first_season[t + 1] - first;
      vector[12] alive = seals[t];
      if (n_open == 0) {
        survivors[t] = unhunted_survivors(alive, survival, death_noise[ : , t]);
        other_deaths[t] = alive - survivors[t];
      } else {
        vector[12 * n_open] expected_kill;
        vector[n_open] expected_landed;
        vector[12] unhunted = alive;
        vector[12] exposed = alive;
        for (k in 1:n_open) {
          int s = first + k - 1;
          int h = season_hunt[s];
          real quota_left = quota[s];
          for (earlier in 1:(k - 1)) {
            if (country[season_hunt[first + earlier - 1]] == country[h]) {
              quota_left -= expected_landed[earlier];
            }
          }
          if (k > 1) {
            if (wave[h] > wave[season_hunt[s - 1]]) {
              exposed = unhunted;
            }
          }
          real log_exposure = log(dot_product(exposure[ : , s], exposed));
          real log_pressure = anchor[s];
          if (first_of_joint_bag[s] == 0) {
            log_pressure += slack[s] * log_exposure;
          }
          if (quota_left_shear[s] > 0) {
            // The less quota an earlier season leaves, the more pressure this bag took.
            log_pressure -= quota_left_shear[s] * log(quota_left / quota_left_guess[s]);
          }
          log_deviation[s] = log_pressure - log_exposure;
          expected_landed[k] = expected_bag(quota_left, log_pressure);
          vector[12] take = expected_harvest(expected_landed[k] / landed_share[h], risk[ : , s],
                                             exposed);
          expected_kill[(12 * k - 11):(12 * k)] = take;
          unhunted -= take;
        }
        vector[12] living = unhunted .* survival;
        vector[12 * (n_open + 2)] fates = realised_fates(
          alive, append_row(append_row(living, unhunted - living), expected_kill),
          append_row(append_row(survivor_noise[ : , hunted_years_so_far[t]],
                                death_noise[ : , t]),
                     to_vector(harvest_noise[ : , first:(first + n_open - 1)])));
        survivors[t] = fates[1:12];
        other_deaths[t] = fates[13:24];
        for (k in 1:n_open) {
          killed[first + k - 1] = fates[(12 * k + 13):(12 * k + 24)];
        }
      }
      population[t] = sum(alive);
      birth_rate[t + 1] = crowded_birth_rate(sparse_birth_rate[t + 1], failure, crowding,
                                             population[t]);
      seals[t + 1] = next_census(survivors[t], birth_rate[t + 1], pup_number_noise[t],
                                 pup_sex_noise[t]);
    }
    if (n_seasons > 0) {
      effort_noise = (log_deviation - log_effort[season_hunt]) ./ season_sd;
      log_jacobian += -sum(log(season_sd));
    }

    for (r in 1:n_rows) {
      log_prior[r] = prior_log_density(value[r], prior_family[r], prior_spec[r]);
    }

    int done = 0;
    if (n_surveys > 0) {
      matrix[12, n_surveys] surveyed;
      for (k in 1:n_surveys) {
        surveyed[ : , k] = seals[survey_year[k]];
      }
      row_vector[12] until_survey = exp(-mortality * survey_time)';
      vector[n_surveys] visible
        = ((until_survey .* is_pup) * surveyed)' .* pups_on_ice[survey_year]
          + ((until_survey .* (1 - is_pup)) * surveyed)' .* older_on_ice[survey_year];
      log_lik[1:n_surveys] = survey_log_lik(survey_count, visible,
                                            square(value[SURVEY_NOISE]) + square(survey_cv));
    }
    done += n_surveys;
    matrix[12, n_seasons] kill;
    for (s in 1:n_seasons) {
      kill[ : , s] = killed[s];
    }
    if (n_bags > 0) {
      log_lik[(done + 1):(done + n_bags)]
        = bag_log_lik(bag, landed_in_bag * (rep_row_vector(1, 12) * kill)', bag_cv);
    }
    done += n_bags;
    if (n_samples > 0) {
      matrix[12, n_samples] sampled_from;
      if (n_hunted_samples > 0) {
        vector[12] long_share = value[(LONG_SHARE + 1):(LONG_SHARE + 12)];
        matrix[12, n_protocols + 1] weights = rep_matrix(1, 12, n_protocols + 1);
        for (p in 1:n_protocols) {
          real if_short = value[SAMPLING_RATE + 2 * p - 1];
          weights[ : , p + 1] = if_short + long_share * (value[SAMPLING_RATE + 2 * p] - if_short);
        }
        sampled_from[ : , 1:n_hunted_samples]
          = kill[ : , sample_season] .* weights[ : , weight_column];
      }
      for (k in 1:n_bycatch_samples) {
        sampled_from[ : , n_hunted_samples + k]
          = other_deaths[bycatch_year[k]] .* selectivity[ : , n_hunts + 1];
      }
      log_lik[(done + 1):(done + n_samples)]
        = composition_log_lik(sample_counts, sampled_from, sample_eligible);
    }
    done += n_samples;
    if (n_pregnancies > 0) {
      vector[n_years - 1] pregnancy = pregnancy_rates(birth_rate[2:n_years], failure, crowding,
                                                      population, loss_before_sampling);
      log_lik[(done + 1):(done + n_pregnancies)]
        = answers_log_lik(pregnancy_counts, pregnancy[pregnancy_year]);
    }
    done += n_pregnancies;
    if (n_signs > 0) {
      log_lik[(done + 1):(done + n_signs)]
        = birth_signs_log_lik(sign_counts, birth_rate[sign_year], value[SCAR_DETECTION],
                              value[CA_DETECTION], value[CA_WITHOUT_BIRTH],
                              value[SCAR_SKIPPED_WITH_CA], value[SCAR_SKIPPED_WITHOUT_CA]);
    }
    done += n_signs;
    if (n_kin_points > 0) {
      matrix[12, n_years] censuses;
      matrix[12, n_years - 1] survived;
      for (t in 1:n_years) {
        censuses[ : , t] = seals[t];
      }
      for (t in 1:(n_years - 1)) {
        survived[ : , t] = survivors[t];
      }
      real breeding_share = fixed_breeding_share;
      if (n_breeding > 0) {
        breeding_share = Phi(breeding_probit[1]);
      }
      vector[n_kin_terms] chance = exp(run_sums(
        kin_log_factors(censuses, survived, breeding_share)[kin_factor], kin_factor_bounds));
      vector[n_kin_points] poisson = -(kin_trials * chance);
      if (n_kin_found > 0) {
        poisson += run_sums(kin_pairs .* log(run_sums(chance[kin_match], kin_match_bounds)),
                            kin_pair_bounds);
      }
      log_lik[(done + 1):(done + n_kin_points)] = poisson;
    }
    done += n_kin_points;
    if (n_estimates > 0) {
      vector[n_estimates] estimated;
      for (k in 1:n_estimates) {
        estimated[k] = estimate_of_adult_females[k] ? seals[estimate_year[k]][6]
                                                    : sum(seals[estimate_year[k]]);
      }
      log_lik[(done + 1):(done + n_estimates)] = estimates_log_lik(estimate, estimated, estimate_cv);
    }
    done += n_estimates;
    log_lik[(done + 1):n_points] = answers_log_lik(weight_counts, value[(LONG_SHARE + 1):n_rows]);
    log_lik += log_coefficient;
  }
}
model {
  target += sum(log_prior) + log_jacobian + dot_product(include, log_lik);
  target += -0.5 * dot_self(effort_noise);
  target += -0.5 * (dot_self(to_vector(death_noise)) + dot_self(to_vector(survivor_noise))
                    + dot_self(to_vector(harvest_noise))
                    + dot_self(pup_number_noise) + dot_self(pup_sex_noise));
  if (n_breeding > 0) {
    target += -0.5 * dot_self(breeding_probit);
  }
}
