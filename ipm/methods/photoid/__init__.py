"""Abundance by area from photo-identification."""
