"""Life annuities."""

from .model import Annuity

__all__ = ["Annuity"]
