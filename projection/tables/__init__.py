"""Rates keyed by numbers, text and bands."""

from projection.tables.grid import Axis, Grid
from projection.tables.keys import Key, fold_label
from projection.tables.table import Table

__all__ = ["Axis", "Grid", "Key", "Table", "fold_label"]
