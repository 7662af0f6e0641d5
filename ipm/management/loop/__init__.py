"""The closed loop: the stock, its surveys and its manager, simulated together."""
