"""Long-term care insurance."""

from .model import LongTermCare

__all__ = ["LongTermCare"]
