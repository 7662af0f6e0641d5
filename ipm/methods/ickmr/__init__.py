"""Abundance from recaptures and kin with a breeding cycle, and the design of such surveys."""
