"""Whether a fit can be believed: predictive checks, prior influence, LOO and calibration."""
