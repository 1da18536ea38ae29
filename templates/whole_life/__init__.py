"""Whole life insurance."""

from .model import WholeLife

__all__ = ["WholeLife"]
