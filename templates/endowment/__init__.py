"""Endowment insurance."""

from .model import Endowment

__all__ = ["Endowment"]
