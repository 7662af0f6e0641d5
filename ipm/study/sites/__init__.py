"""Counts by site: their checks, and their reduction to one total a year."""
