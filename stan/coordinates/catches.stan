// Reads rough_log_seals, the known catches and every year's rates. Sets initial_population.

// After decades of catches, a slightly smaller first census leaves no seals at all. So the stock of
// the pivot year is sampled, and the first census is what must have been there to leave it.
int n_before = pivot_year - 1;
real at_pivot = exp(rough_log_seals[pivot_year]);
matrix[n_classes, n_before] rough_survival = exp(-yearly_mortality[ : , 1:n_before])
                                             .* spared[ : , 1:n_before];
vector[n_before] rough_daughters = 0.5 * sparse_birth_rate[2:pivot_year];
vector[n_classes] rough_mortality = mortality;
real rough_births = usual_birth_rate[1];
if (crowds_pups) {
  vector[n_before] extra = expm1(crowding_at_capacity
                                 * (rough_seals[1:n_before] / carrying_capacity) .^ density_power);
  rough_survival .*= exp(-pup_mortality[ : , 1:n_before] .* rep_matrix(extra', n_classes));
  rough_mortality .*= 1 + is_pup' * extra[1];
} else if (has_capacity) {
  rough_daughters .*= exp(-failure * expm1(crowding * rough_seals[1:n_before]));
  rough_births = crowded_birth_rate(rough_births, failure, crowding, rough_seals[1]);
}
vector[n_classes] structure = stable_for(rough_mortality, rough_births, maturity[2:n_ages, 1], ages,
                                         only_oldest_breed);

// A seal's worth is the number of seals that it leaves in the pivot year, itself included.
matrix[n_classes, n_before] worth;
vector[n_classes] later = rep_vector(1, n_classes);
for (back in 1:n_before) {
  int t = pivot_year - back;
  later = rough_survival[ : , t]
          .* (later[aged_to] + (rough_daughters[t] * (is_pup * later)) * will_be_mother[ : , t]);
  worth[ : , t] = later;
}

// The worth of each year's kill, at first as if the stock had the stable structure.
matrix[n_classes, n_known_hunts] mix
  = known_risk .* (structure * inv(structure' * known_risk));
vector[n_before] lost = (rep_row_vector(1, n_classes)
                         * (worth .* (mix * known_kills[ : , 1:n_before])))';
if (rehearses) {
  // That structure is too rough, so take the ages from a run whose level is a fixed guess. Each
  // year it is scaled to its planned worth, and cannot collapse.
  real guess = at_pivot * exp(level_guess - core[initial_population_row]);
  vector[n_before] planned = guess + sum(lost) - cumulative_sum(lost) + lost;
  vector[n_classes] stock = structure;
  for (t in 1:n_before) {
    stock *= planned[t] / dot_product(worth[ : , t], stock);
    vector[n_classes] rates = catch_rates(known_risk, known_kills[ : , t], stock);
    vector[n_classes] taken = stock .* rates .* reachable(rates);
    lost[t] = dot_product(worth[ : , t], taken);
    vector[n_classes] left = (stock - taken) .* rough_survival[ : , t];
    stock = next_census(left, rep_vector(rough_daughters[t] * dot_product(will_be_mother[ : , t], left), 2),
                        left[n_young] + left[n_ages], aged_from);
  }
}
real first_worth = dot_product(worth[ : , 1], structure);
initial_population = (at_pivot + sum(lost)) / first_worth;
log_jacobian += log(at_pivot / first_worth);
