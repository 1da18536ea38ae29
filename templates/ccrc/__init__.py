"""A continuing care retirement community."""

from .model import Ccrc

__all__ = ["Ccrc"]
