// Rough figures for a seal. A poor one slows the sampler, and changes no result.
real GROWTH_LOST_WITHOUT_BIRTHS = 0.08;  // the log growth that a birth rate of zero would cost
real GROWTH_LOST_TO_MORTALITY = 0.13;  // what twice the mortality would cost
real GROWTH_LOST_TO_PUP_MORTALITY = 0.04;
real ROUGH_PUP_SHARE = 0.15;  // of the population
real GROWTH_UNIT = 0.01;  // growth is sampled in percentage points
real GROWTH_SOFTNESS = 0.01;  // over this much growth, its coordinate bends towards a bound
real EFFORT_PRIOR_PRECISION = 0.01;  // of log effort; it holds a hunt that has no bag

vector[n_ages] hunting_of_pups = append_row(-log(pups_spared), rep_vector(0, n_young));
int n_contrasts = n_classes - 1;  // of a selectivity, against adult males
matrix[n_hunts, n_seasons] in_hunt = rep_matrix(0, n_hunts, n_seasons);
for (s in 1:n_seasons) {
  in_hunt[season_hunt[s], s] = 1;
}
