"""Fit a study, judge convergence, and save and open the fit."""
