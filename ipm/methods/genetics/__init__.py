"""Call kin pairs from genotypes."""
