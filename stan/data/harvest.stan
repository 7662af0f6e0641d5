// The reported bags of the hunts by effort.
vector[n_harvest] bag;
matrix[n_harvest, n_seasons] landed_in_bag;  // the share of each season's kill that a bag counts
real bag_cv;
