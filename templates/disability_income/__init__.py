"""Disability income insurance."""

from .model import DisabilityIncome

__all__ = ["DisabilityIncome"]
