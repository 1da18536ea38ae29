"""Income protection, with recovery and death by length of claim."""

from .model import IncomeProtection

__all__ = ["IncomeProtection"]
