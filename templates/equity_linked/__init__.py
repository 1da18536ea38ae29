"""Equity-linked insurance."""

from .model import EquityLinked

__all__ = ["EquityLinked"]
