"""Health cover for retired members."""

from .model import RetireeHealth

__all__ = ["RetireeHealth"]
