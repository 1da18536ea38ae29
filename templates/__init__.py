"""Products ready to run or to copy. Each folder holds a model, a sample run and its tables."""
