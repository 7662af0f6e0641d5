// Rough figures for a seal. A poor one slows the sampler, and changes no result.
real GROWTH_LOST_WITHOUT_BIRTHS = 0.08;  // the log growth that a birth rate of zero would cost
real GROWTH_LOST_TO_MORTALITY = 0.13;  // what twice the mortality would cost
real GROWTH_LOST_TO_PUP_MORTALITY = 0.04;
real GROWTH_LOST_WITHOUT_PUPS = 0.1;  // if none of a year's pups survived
real ROUGH_PUP_MORTALITY = 0.45;
real ROUGH_PUP_SHARE = 0.15;  // of the population
real GROWTH_UNIT = 0.01;  // growth is sampled in percentage points
real GROWTH_SOFTNESS = 0.01;  // over this much growth, its coordinate bends towards a bound
real EFFORT_PRIOR_PRECISION = 0.01;  // of log effort; it holds a hunt that has no bag

vector[n_ages] hunting_of_pups = append_row(-log(pups_spared), rep_vector(0, n_young));
matrix[n_effort_hunts, n_seasons] in_hunt = rep_matrix(0, n_effort_hunts, n_seasons);
for (s in 1:n_seasons) {
  in_hunt[season_effort[s], s] = 1;
}
array[n_varying] int is_pinned;
for (k in 1:n_varying) {
  is_pinned[k] = sum(year_precision[ : , k]) > 0;
}
// Roughly the share of the stock that each die-off strikes.
row_vector[n_die_offs] die_off_reach
  = (ROUGH_PUP_SHARE / 2 * is_pup + (1 - ROUGH_PUP_SHARE) / (n_classes - 2) * (1 - is_pup))
    * die_off_classes;
