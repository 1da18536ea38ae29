"""Runs over many scenarios."""
