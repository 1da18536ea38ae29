"""Critical illness insurance."""

from .model import CriticalIllness

__all__ = ["CriticalIllness"]
