// The integrated population model of Ersalman et al. (2025), with the paper's equation numbers.
// docs/model.md explains it. The includes under coordinates/ serve the sampler alone: they give
// each parameter its value, and leave the posterior as it is.
functions {
  #include functions/priors.stan
  #include functions/survival.stan
  #include functions/harvest.stan
  #include functions/haulout.stan
  #include functions/reproduction.stan
  #include functions/renewal.stan
  #include functions/transitions.stan
  #include functions/observations.stan
  #include functions/kinship.stan
  #include coordinates/functions.stan
}
data {
  #include data/process.stan
  #include data/priors.stan

  // Each stream's observations, by their places in log_lik.
  int<lower=0> n_survey, n_harvest, n_samples, n_pregnancy, n_birth_signs, n_kin, n_abundance;
  int<lower=0> n_haulout, n_survival, n_bycatch, n_birth_rates, n_birth_counts, n_age_counts;
  array[n_survey] int survey_points;
  array[n_harvest] int harvest_points;
  array[n_samples] int samples_points;
  array[n_pregnancy] int pregnancy_points;
  array[n_birth_signs] int birth_signs_points;
  array[n_kin] int kin_points;
  array[n_abundance] int abundance_points;
  array[n_haulout] int haulout_points;
  array[n_survival] int survival_points;
  array[n_bycatch] int bycatch_points;
  array[n_birth_rates] int birth_rates_points;
  array[n_birth_counts] int birth_counts_points;
  array[n_age_counts] int age_counts_points;
  #include data/points.stan
  #include data/series.stan
  #include data/haulout.stan
  #include data/harvest.stan
  #include data/samples.stan
  #include data/reproduction.stan
  #include data/kin.stan
  #include data/survival.stan
  #include data/ages.stan

  #include data/coordinates.stan
}
transformed data {
  #include data/derived.stan
  #include coordinates/constants.stan
}
parameters {
  vector[n_core] whitened_core;  // parameters, year effects and selectivities, decorrelated
  vector[n_seasons] pressure_noise;
  matrix[n_classes, n_noisy_years] death_noise;
  matrix[n_classes, n_noisy_hunted_years] survivor_noise;
  matrix[n_classes, n_noisy_seasons] harvest_noise;
  vector[n_noisy_years] pup_number_noise;
  vector[n_noisy_years] pup_sex_noise;
  vector[n_catches] catch_noise;
  matrix[n_classes - 1, n_unsampled] whitened_contrasts;  // of selectivities that no sample informs
}
transformed parameters {
  vector[n_values] value;  // of each parameter, in the rows that data/priors.stan names
  matrix[n_classes, n_hunts + 1] selectivity;  // the last column is the bycatch's
  array[n_years] vector<lower=0>[n_classes] seals;
  array[n_years - 1] vector[n_classes] survivors;
  array[n_seasons] vector[n_classes] killed;
  // Each known catch, as it would be landed if there were seals enough, and as it is.
  vector[n_catches] catch_intended = catch_bag .* exp(catch_sd .* catch_noise);
  vector[n_catches] catch_landed;
  vector[n_seasons] effort_noise;
  matrix[n_years, n_varying] year_noise;
  vector[n_years] birth_rate;
  vector[n_rows + n_hunts + 1] log_prior;
  vector[n_points] log_lik;
  real log_jacobian = 0;
  real log_shortfall = 0;
  {
    #include coordinates/bounds.stan
    real survival_shape = value[survival_shape_row];
    real male_pup_mortality = value[male_pup_mortality_row];
    real male_mortality = value[male_mortality_row];
    real birth_rate_min_ratio = value[birth_rate_min_ratio_row];
    real recovery_intercept = value[recovery_intercept_row];
    real recovery_slope = value[recovery_slope_row];
    real unconceived_share = value[unconceived_share_row];
    real carrying_capacity = value[carrying_capacity_row];
    real haulout_baseline = value[haulout_baseline_row];
    real haulout_pup_ratio = value[haulout_pup_ratio_row];
    real haulout_floor = value[haulout_floor_row];
    real haulout_half_saturation = value[haulout_half_saturation_row];
    real haulout_slope = value[haulout_slope_row];
    real haulout_threshold = value[haulout_threshold_row];

    #include steps/shifts.stan
    #include steps/maturity.stan

    // How far births have recovered from contamination (Eq. 13). Growth is sampled given this.
    vector[n_years] recovered = recovery(
      recovery_intercept + recovery_slope * scaled_year + shift[ : , BIRTHS], birth_rate_min_ratio);
    real healthy = has_birth_trend ? 1 : recovery([recovery_intercept]', birth_rate_min_ratio)[1];
    // With a capacity, the prior is cut to stocks that can grow at the healthy birth rate. Without
    // one, a stock shrinks no faster than its adults die.
    real least_growth = has_capacity ? 1 : prior_lower(prior_spec[adult_survival_row]);
    #include coordinates/growth.stan

    // Mortality from all causes but hunting (Eq. 4, 5).
    vector[n_classes] mortality = mortality_rates(adult_survival, pup_survival, youth,
                                                  has_male_curve ? youth : only_pups,
                                                  male_pup_mortality, male_mortality);
    vector[n_ages] female_mortality = mortality[1:n_ages];
    vector[n_classes] survival = exp(-mortality);
    matrix[n_classes, n_years] yearly_mortality = rep_matrix(mortality, n_years);
    if (mortality_varies) {
      yearly_mortality .*= exp(append_row(shift[ : , MORTALITY]' + shift[ : , PUP_MORTALITY]',
                                          shift[ : , MORTALITY]'))[pup_or_older];
    }
    matrix[n_classes, n_years] yearly_survival, survival_probit, survival_spread;
    if (mortality_varies || noise_kind == NOISY_BIRTHS_AND_DEATHS) {
      yearly_survival = exp(-yearly_mortality);
    }
    if (noise_kind == NOISY_BIRTHS_AND_DEATHS) {
      survival_probit = inv_Phi(yearly_survival);
      survival_spread = probit_spread(yearly_survival, survival_probit);
    }

    // The share of seals on the ice (Eq. 10-12).
    vector[n_years] odds = rep_vector(1, n_years);
    if (has_ice) {
      odds = water_odds(ice, scaled_ice, haulout_half_saturation, haulout_floor, haulout_slope,
                        haulout_threshold);
    }
    vector[n_years] older_on_ice = hauled_out(odds, haulout_baseline);
    vector[n_years] pups_on_ice = hauled_out(odds, haulout_baseline * haulout_pup_ratio);
    #include coordinates/selectivity.stan
    #include steps/selectivity.stan

    // Births (Eq. 13, 14). Crowding lowers them, or else the survival of the pups.
    real failure = background_failure(birth_rate_max, unconceived_share);
    real crowding = 0;
    real crowding_at_capacity = 0;
    matrix[n_classes, n_years] pup_mortality;
    if (has_capacity) {
      real daughters = 0.5 * healthy_birth_rate * sum(mature_years(female_mortality, 1, mature));
      if (crowds_pups) {
        crowding_at_capacity = log1p(log(daughters) / mortality[1]);
        pup_mortality = rep_matrix(is_pup', n_years) .* yearly_mortality;
      } else {
        crowding = density_effect(daughters, failure, carrying_capacity);
      }
    }

    // Known catches: each hunt's kill in each year, and the risk of each class.
    matrix[n_known_hunts, n_transitions] known_kills;
    matrix[n_classes, n_known_hunts] known_risk;
    if (n_catches > 0) {
      known_kills = to_matrix(append_row(0, catch_intended ./ catch_landed_share)[catch_in_cell],
                              n_known_hunts, n_transitions);
      known_risk = selectivity[ : , known_hunt] .* reach[ : , known_hunt];
    }
    #include coordinates/abundance.stan

    // Hunts by effort (Eq. 6-9): each seal's exposure over a season, and its risk of being among the kill.
    matrix[n_classes, n_seasons] exposure;
    matrix[n_classes, n_seasons] risk;
    if (n_seasons > 0) {
      matrix[2, n_years + 1] views = append_row(append_row(1, pups_on_ice ./ ice)',
                                                append_row(1, older_on_ice ./ ice)');
      matrix[n_classes, n_seasons] in_view = selectivity[ : , season_hunt]
                                             .* views[pup_or_older, season_view];
      if (is_selective) {
        in_view .*= reach[ : , season_hunt];
      }
      matrix[n_classes, n_seasons] dying = yearly_mortality[ : , season_year];
      if (mortality_varies) {
        exposure = in_view .* time_in_season(dying, hunt_opens[ : , season_hunt],
                                             hunt_lasts[ : , season_hunt]);
      } else {
        exposure = in_view .* time_in_season(rep_matrix(mortality, n_hunts), hunt_opens,
                                             hunt_lasts)[ : , season_hunt];
      }
      risk = in_view .* exp(-dying .* rep_matrix(kill_time, n_classes));
    }
    #include coordinates/effort.stan

    // The first census has the stable structure of its own birth rate, less that year's effect.
    birth_rate[1] = crowded_birth_rate(sparse_birth_rate[1], failure, crowding, initial_population);
    vector[n_classes] first_mortality = mortality;
    if (crowds_pups) {
      first_mortality .*= 1 + is_pup' * pup_crowding(
        crowding_at_capacity, initial_population / carrying_capacity, density_power);
    }
    real first_births = birth_rate[1];
    if (is_shifted[BIRTH_ODDS]) {
      first_births *= usual_birth_rate[1] / sparse_birth_rate[1];
    }
    seals[1] = initial_population * stable_for(first_mortality, first_births, maturity[2:n_ages, 1],
                                               ages, only_oldest_breed);

    // Each year brings deaths (Eq. 1), then ageing (Eq. 2, 3), then births (Eq. 15).
    vector[n_years - 1] population;
    vector[n_seasons] log_season_effort;
    array[n_years - 1] vector[n_classes] other_deaths;
    matrix[n_classes, n_catch_years] reached;
    matrix[n_classes, n_transitions] left_by_crowding = rep_matrix(1, n_classes, n_transitions);
    for (t in 1:(n_years - 1)) {
      int first = first_season[t];
      int n_open = first_season[t + 1] - first;
      vector[n_classes] alive = seals[t];
      population[t] = sum(alive);
      if (n_catches > 0) {
        vector[n_classes] rates = catch_rates(known_risk, known_kills[ : , t], alive);
        vector[n_classes] reached_now = reachable(rates);
        reached[ : , t] = reached_now;
        alive .*= 1 - rates .* reached_now;
      }
      vector[n_classes * n_open] expected_kill;
      vector[n_open] expected_landed;
      vector[n_classes] unhunted = alive;
      vector[n_classes] exposed = alive;
      for (k in 1:n_open) {
        int s = first + k - 1;
        int h = season_hunt[s];
        real quota_left = quota[s];
        for (earlier in 1:(k - 1)) {
          if (country[season_hunt[first + earlier - 1]] == country[h]) {
            quota_left -= expected_landed[earlier];
          }
        }
        if (follows_a_closed_hunt[s]) {
          exposed = unhunted;
        }
        real log_exposure = log(dot_product(exposure[ : , s], exposed));
        #include coordinates/pressure.stan
        log_season_effort[s] = log_pressure - log_exposure;
        expected_landed[k] = has_quota[h] ? expected_bag(quota_left, log_pressure)
                                          : exp(log_pressure);
        vector[n_classes] season_kill = expected_harvest(expected_landed[k] / landed_share[h],
                                                         risk[ : , s], exposed);
        if (is_selective) {
          season_kill = within_reach(season_kill, exposed);
        }
        expected_kill[(n_classes * (k - 1) + 1):(n_classes * k)] = season_kill;
        unhunted -= season_kill;
      }
      #include steps/deaths.stan
      birth_rate[t + 1] = crowded_birth_rate(sparse_birth_rate[t + 1], failure, crowding,
                                             population[t]);
      real oldest_females = survivors[t][n_young] + survivors[t][n_ages];
      real mothers = only_oldest_breed ? oldest_females
                                       : dot_product(will_be_mother[ : , t], survivors[t]);
      #include steps/births.stan
      seals[t + 1] = next_census(survivors[t], pups, oldest_females, aged_from);
    }
    #include steps/shortfall.stan
    if (n_seasons > 0) {  // effort is lognormal around each hunt's median (Eq. 8)
      effort_noise = (log_season_effort - log_effort[season_effort]) ./ season_sd;
    }
    matrix[n_classes, n_seasons] kill;
    for (s in 1:n_seasons) {
      kill[ : , s] = killed[s];
    }

    // Observations (Eq. 16-23).
    #include steps/counts.stan
    #include streams/survey.stan
    #include streams/harvest.stan
    #include streams/samples.stan
    #include streams/sampling_weights.stan
    #include streams/pregnancy.stan
    #include streams/birth_signs.stan
    #include streams/kin.stan
    #include streams/abundance.stan
    #include streams/haulout.stan
    #include streams/survival.stan
    #include streams/bycatch.stan
    #include streams/birth_rates.stan
    #include streams/birth_counts.stan
    #include streams/age_counts.stan
    log_lik += log_coefficient;

    for (r in 1:n_rows) {
      log_prior[r] = prior_log_density(value[r], prior_family[r], prior_spec[r]);
    }
  }
}
model {
  target += sum(log_prior) + log_jacobian + log_shortfall + dot_product(include, log_lik);
  target += -0.5 * (dot_self(effort_noise) + dot_self(catch_noise) + dot_self(to_vector(year_noise)));
  target += -0.5 * (dot_self(to_vector(death_noise)) + dot_self(to_vector(survivor_noise))
                    + dot_self(to_vector(harvest_noise))
                    + dot_self(pup_number_noise) + dot_self(pup_sex_noise));
}
