"""Test quota rules in the closed loop, and report them."""
