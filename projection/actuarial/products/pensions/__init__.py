"""Base classes for members of pension plans."""
