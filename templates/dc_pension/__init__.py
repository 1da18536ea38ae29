"""A defined contribution pension plan."""

from .model import DcPension

__all__ = ["DcPension"]
