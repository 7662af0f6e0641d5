"""The population model in NumPy, for many draws at once, and the data of its Stan twin."""
