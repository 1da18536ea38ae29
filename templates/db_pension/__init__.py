"""A defined benefit pension plan."""

from .model import DbPension

__all__ = ["DbPension"]
