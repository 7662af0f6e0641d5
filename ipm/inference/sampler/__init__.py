"""All that serves the sampler and leaves the posterior as it is: coordinates, warm-up and jumps."""
