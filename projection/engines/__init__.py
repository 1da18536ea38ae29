"""A program and a batch of points in, results out."""
