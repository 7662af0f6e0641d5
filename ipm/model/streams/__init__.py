"""How each stream follows from the population: a file a stream, under the stream's name."""
