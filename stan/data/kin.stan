// Kin pairs, a point for each kind and year. ipm/model/kin.py makes these lists, which their
// bounds cut into runs: the factors of each term, the terms of each cell that holds a pair, and
// the pairs of each point.
int<lower=0> n_kin_terms;
int<lower=0> n_kin_factor;
array[n_kin_factor] int kin_factor;
array[n_kin_terms + 1] int kin_factor_bounds;
vector[n_kin_terms] kin_term_weights;
matrix[n_kin, n_kin_terms] kin_trials;
int<lower=0> n_kin_found;
int<lower=0> n_kin_match;
array[n_kin_match] int kin_match;
array[n_kin_found + 1] int kin_match_bounds;
vector[n_kin_found] kin_pairs;
array[n_kin + 1] int kin_pair_bounds;
