"""Users' tables and TOML files in, and safely written folders out."""
