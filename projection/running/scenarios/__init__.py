"""The scenarios of a stochastic run."""
