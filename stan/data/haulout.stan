// By share from telemetry: whether it is for no one year, and whether it is of pups.
array[n_haulout] int<lower=0, upper=1> haulout_is_baseline;
array[n_haulout] int<lower=0, upper=1> haulout_is_of_pups;
