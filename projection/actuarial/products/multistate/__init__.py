"""Base classes for policies with states."""
