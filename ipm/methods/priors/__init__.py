"""What a study's priors say, before any fit."""
