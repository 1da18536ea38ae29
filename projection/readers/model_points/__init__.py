"""Reading and validating model points."""
