"""What to measure next: kinds of new data, ranked by how far they would narrow a fit."""
