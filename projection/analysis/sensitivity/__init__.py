"""Sensitivity tests and goal seek."""
