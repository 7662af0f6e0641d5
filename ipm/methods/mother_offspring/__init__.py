"""Abundance from mother-offspring pairs alone, and the design of such studies."""
