"""Monthly term insurance: the speed benchmark."""

from .model import BasicTerm

__all__ = ["BasicTerm"]
