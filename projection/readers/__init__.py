"""Files and frames to model points and tables."""

from projection.readers.model_points.chunks import Chunk
from projection.readers.model_points.columns import ColumnSpec
from projection.readers.model_points.source import ChunkReference, PointSource, open_points
from projection.readers.model_points.spec import Points, points_from_spec
from projection.readers.parsing.column_names import tidy_name
from projection.readers.table_reader import read_table, table_from_spec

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
