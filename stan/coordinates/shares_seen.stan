// Reads `counted`, as it would be if every index saw all of its group. Defines share_seen.

// An index pins its share times the seals, so sample that product.
vector[n_indexes] log_shear = index_centre - index_weight * log(counted);
vector[n_indexes] share_seen = segment(value, share_seen_row, n_indexes) .* exp(log_shear);
value[share_seen_row:(share_seen_row + n_indexes - 1)] = share_seen;
log_jacobian += sum(log_shear);
