"""Term insurance."""

from .model import Term

__all__ = ["Term"]
