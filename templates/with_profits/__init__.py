"""A with-profits fund."""

from .model import WithProfits

__all__ = ["WithProfits"]
