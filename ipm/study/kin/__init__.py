"""Genotyped seals and their kin pairs, pooled into cells of comparisons."""
