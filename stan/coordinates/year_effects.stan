// Reads core, year_sd and correlation of rate k. Sets its AR(1) `series`, and its year_noise.

// Year effects trade off against growth, so they stand in the core, whose metric is dense.
vector[n_years] terms = segment(core, n_rows + n_years * (k - 1) + 1, n_years);
if (!estimates_correlation && !is_pinned[k]) {
  year_noise[ : , k] = terms;
  series = year_factor * terms;
} else {
  // Where its data pin a year's effect, the effect itself is sampled; elsewhere, its noise.
  vector[n_years] fresh = append_row(1, rep_vector(sqrt(1 - square(correlation)), n_years - 1));
  vector[n_years] kept = inv(1 + year_precision[ : , k] .* square(year_sd * fresh));
  vector[n_years] added = sqrt(kept) .* fresh .* terms;
  if (varying_rate[k] == PUP_MORTALITY && is_shifted[MORTALITY]) {
    // What the data pin is the pups' whole mortality, of which that of all ages is a part.
    added -= (1 - kept) .* shift[ : , MORTALITY] / year_sd;
  }
  series = recurrence(correlation * kept, added, spans);
  year_noise[ : , k] = (series - correlation * append_row(0, series[1:(n_years - 1)])) ./ fresh;
  log_jacobian += 0.5 * sum(log(kept));
}
