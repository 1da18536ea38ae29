"""What to run: run files, options, and the loading of a model."""
