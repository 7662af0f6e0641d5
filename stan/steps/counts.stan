// Reads seals, the mortality and the shares on the ice. Defines `counted`: what each count of living
// seals is expected to be (Eq. 16). Sets the shares that the index series see.
vector[n_counts] counted;
if (n_counts > 0) {
  matrix[n_classes, n_counts] present;
  for (k in 1:n_counts) {
    present[ : , k] = seals[count_year[k]];
  }
  if (counts_mothers) {
    present[1:n_ages] .*= 1 + rep_matrix(count_is_of_mothers, n_ages) .* (maturity[ : , count_year] - 1);
  }
  row_vector[n_classes] alive = rep_row_vector(1, n_classes);  // when they are counted
  if (mortality_varies || !counts_are_alike) {
    present .*= count_members .* exp(yearly_mortality[ : , count_year] .* minus_count_time);
  } else {
    alive = count_members[ : , 1]' .* exp(-count_time[1] * mortality');
  }
  counted = ((alive .* is_pup) * present)' .* append_row(pups_on_ice, 1)[count_view]
            + ((alive .* (1 - is_pup)) * present)' .* append_row(older_on_ice, 1)[count_view];
  if (n_indexes > 0) {
    #include coordinates/shares_seen.stan
    counted .*= append_row(1, share_seen)[count_index];
  }
}
