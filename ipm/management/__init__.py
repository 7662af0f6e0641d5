"""Forecasts, quotas and advice, from a saved fit."""
