"""Solvency II: the standard formula's life underwriting capital, and the risk margin."""
