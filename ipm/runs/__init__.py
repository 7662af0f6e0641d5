"""A run's folder, and the whole assessment that fills it."""
