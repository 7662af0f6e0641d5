"""A study: its settings, priors and tables, their checks, and the counts made of them."""
