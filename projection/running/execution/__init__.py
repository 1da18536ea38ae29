"""Chunks of model points through an engine."""
