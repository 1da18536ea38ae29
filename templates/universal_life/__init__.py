"""Universal life."""

from .model import UniversalLife

__all__ = ["UniversalLife"]
