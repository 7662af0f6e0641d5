"""Studies and pedigrees whose truth is known."""
