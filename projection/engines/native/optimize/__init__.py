"""Analyses that make a pass faster."""
