"""Files and frames to model points and tables."""

from projection.readers.chunks import Chunk
from projection.readers.columns import ColumnSpec
from projection.readers.names import tidy_name
from projection.readers.points import Points, points_from_spec
from projection.readers.stream import ChunkReference, PointSource, open_points
from projection.readers.tables import read_table, table_from_spec

__all__ = [
    "Chunk",
    "ChunkReference",
    "ColumnSpec",
    "PointSource",
    "Points",
    "open_points",
    "points_from_spec",
    "read_table",
    "table_from_spec",
    "tidy_name",
]
