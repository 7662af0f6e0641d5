// Reads growth, mortality and the shares on the ice. Defines sampled_contrasts, and log_structure
// for the coordinates that follow. These shifts need no Jacobian.

// Samples pin selectivity times numbers, so sample that, with a rough age structure.
vector[n_young] log_aged = -cumulative_sum(mortality[1:n_young] + log(growth));
real log_adults = log_aged[n_young] - log1m(adult_survival / growth);
vector[n_young] log_young = append_row(0, log_aged[1:(n_young - 1)]) - log_adults;
vector[n_contrasts] log_structure = append_row(append_row(log_young, 0), log_young);
vector[n_classes] log_dying = log1m(survival);
array[n_sampled] vector[n_contrasts] sampled_contrasts;
for (k in 1:n_sampled) {
  int source = sampled_source[k];
  int before = n_core - n_contrasts * (n_sampled + 1 - k);
  vector[n_contrasts] contrasts = core[(before + 1):(before + n_contrasts)] - log_structure;
  if (source > n_hunts) {
    contrasts -= log_dying[1:n_contrasts] - log_dying[n_classes];
  } else if (has_ice && on_ice[source]) {
    contrasts -= is_pup[1:n_contrasts]' * log(sum(pups_on_ice) / sum(older_on_ice));
  }
  sampled_contrasts[k] = contrasts;
}
