"""Timestamps at a fixed offset from UTC, such as +05:30, for which Polars has no time zone."""

import re
from base64 import b64decode
from collections.abc import Mapping
from typing import Any


def may_have_offsets(metadata: Mapping[str, str]) -> bool:
    """Whether a Parquet file's Arrow schema mentions an offset. This spares importing Arrow."""
    return bool(re.search(rb"[+-]\d\d:\d\d", b64decode(metadata.get("ARROW:schema", ""))))


def in_local_time(table: Any) -> Any:
    """An Arrow table with each timestamp as the clock showed it, so that it keeps its date."""
    import pyarrow.compute as pc

    for position, field in enumerate(table.schema):
        if getattr(field.type, "tz", None):
            table = table.set_column(position, field.name, pc.local_timestamp(table[position]))
    return table
