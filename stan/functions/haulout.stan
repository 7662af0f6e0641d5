// The share of seals on the ice (Eq. 10-12).

/**
 * The rate of leaving the ice over that of climbing onto it, for a baseline of one half
 * (Eq. 11, 12). Ice is in 1000 km2.
 */
vector water_odds(vector ice, vector scaled_ice, real half_saturation, real lowest, real slope,
                  real threshold) {
  vector[rows(ice)] leaving = lowest + (1 - lowest) * inv_logit(slope * (threshold + scaled_ice));
  return leaving .* (1 + square(half_saturation) ./ square(ice));
}

/** The share of seals on the ice (Eq. 10). */
vector hauled_out(vector odds, real baseline) {
  return inv(1 + (1 - baseline) / baseline * odds);
}
