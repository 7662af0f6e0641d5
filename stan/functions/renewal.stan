// The Euler-Lotka equation. `female` is the mortality by age from 0, `mature` the maturity by age
// from 1, and `ages` those ages.

/** The years of maturity that a newborn female can expect at each age, discounted by growth. */
vector mature_years(vector female, real growth, vector mature) {
  int n = rows(mature);
  vector[n] years = mature .* exp(-cumulative_sum(female[1:n] + log(growth)));
  years[n] *= growth / (growth - exp(-female[n + 1]));
  return years;
}

/** Long-run growth at this birth rate, by Newton steps on log(growth - adult survival). */
real stable_growth(vector female, real birth_rate, vector mature, vector ages) {
  int n = rows(mature);
  real adult_survival = exp(-female[n + 1]);
  real excess = 0.1;
  for (newton_step in 1:6) {
    real growth = adult_survival + excess;
    vector[n] years = mature_years(female, growth, mature);
    real total = sum(years);
    excess *= (0.5 * birth_rate * total)
              ^ (growth * total / (excess * dot_product(ages, years) + adult_survival * years[n]));
  }
  return adult_survival + excess;
}

/** The same where only the oldest class breeds, at a third of the cost. */
real growth_by_the_oldest(vector female, real birth_rate) {
  int wait = rows(female) - 2;
  real adult_survival = exp(-female[wait + 2]);
  real log_recruits = log(0.5 * birth_rate) - sum(female[1:(wait + 1)]);
  real log_excess = log_recruits + wait * female[wait + 2];
  for (newton_step in 1:5) {
    real excess = exp(log_excess);
    real trial = adult_survival + excess;
    log_excess -= (wait * log(trial) + log_excess - log_recruits) / (1 + wait * excess / trial);
  }
  return adult_survival + exp(log_excess);
}

/** Shares of the classes in an unhunted population that has long grown at this rate. */
vector stable_structure(vector mortality, real growth) {
  int n = rows(mortality);
  int n_young = n %/% 2 - 1;
  vector[n_young] females = exp(-cumulative_sum(mortality[1:n_young] + log(growth)));
  vector[n_young] males = exp(-cumulative_sum(mortality[(n - n_young):(n - 1)] + log(growth)));
  vector[n] relative = append_row(append_row(1, females), append_row(1, males));
  relative[n_young + 1] *= growth / (growth - exp(-mortality[n_young + 1]));
  relative[n] *= growth / (growth - exp(-mortality[n]));
  return relative / sum(relative);
}

/** The stable structure of a population with this mortality of each class and this birth rate. */
vector stable_for(vector mortality, real birth_rate, vector mature, vector ages, int only_oldest) {
  vector[rows(mature) + 1] female = mortality[1:(rows(mature) + 1)];
  real growth = only_oldest ? growth_by_the_oldest(female, birth_rate)
                            : stable_growth(female, birth_rate, mature, ages);
  return stable_structure(mortality, growth);
}
