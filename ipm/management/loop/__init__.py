"""The closed loop: the stock, its counts and its manager, simulated together."""
