"""A variable annuity."""

from .model import VariableAnnuity

__all__ = ["VariableAnnuity"]
