"""The tables of several products as one table, and their totals overall."""

import math
from collections.abc import Iterable, Mapping, Sequence

import polars as pl

from projection.errors import InputError
from projection.language.nodes import Type
from projection.plan import Definition

PRODUCT = "product"
Schema = dict[str, pl.DataType]

_TYPES: Mapping[Type, pl.DataType] = {
    Type.BOOL: pl.Boolean(),
    Type.INT: pl.Int64(),
    Type.FLOAT: pl.Float64(),
    Type.DATE: pl.Date(),
    Type.TEXT: pl.String(),
}


def schema_of(definitions: Iterable[Definition]) -> Schema:
    return {d.name: _TYPES[d.type] for d in definitions}


def union(schemas: Iterable[Mapping[str, pl.DataType]]) -> Schema:
    """`product`, then every column of any, in a type that holds them all."""
    found: Schema = {}
    for schema in schemas:
        for name, kind in schema.items():
            both = (kind, found.get(name, kind))
            numeric = all(each.is_numeric() or each == pl.Boolean for each in both)
            found[name] = kind if both[0] == both[1] else pl.Float64() if numeric else pl.String()
    if PRODUCT in found:
        raise InputError(
            "In a run of several products, the results have a column product of their own. "
            "Give another name to the value, column or grouping field called product."
        )
    return {PRODUCT: pl.String(), **found}


def widened(frame: pl.DataFrame, label: str, schema: Schema | None) -> pl.DataFrame:
    """One product's rows in the table of all. A single product has no `schema`."""
    if schema is None:
        return frame
    absent = [pl.lit(None).alias(name) for name in schema if name not in (PRODUCT, *frame.columns)]
    frame = frame.with_columns(pl.lit(label).alias(PRODUCT), *absent)
    return frame.select(pl.col(name).cast(kind) for name, kind in schema.items())


def stacked(frames: Mapping[str, pl.DataFrame]) -> pl.DataFrame:
    schema = union(frame.schema for frame in frames.values())
    return pl.concat([widened(frame, label, schema) for label, frame in frames.items()])


def overall_sums(sums: Sequence[Mapping[str, float]]) -> dict[str, float]:
    """Values of the same name add up, over the products that have them."""
    names = dict.fromkeys(name for each in sums for name in each)
    return {name: math.fsum(each.get(name, 0.0) for each in sums) for name in names}


def overall_totals(totals: Mapping[str, pl.DataFrame]) -> pl.DataFrame:
    """Added product by product, so that the last bit never depends on threads."""
    rows = stacked(totals)
    keys = rows.columns[1 : rows.columns.index("t") + 1]
    names = rows.columns[len(keys) + 1 :]
    overall = rows.select(keys).unique().sort(keys)
    sums = [pl.Series(name, [None] * overall.height, pl.Float64) for name in names]
    for label in totals:
        own = rows.filter(pl.col(PRODUCT) == label)
        own = overall.join(own, on=keys, how="left", nulls_equal=True, maintain_order="left")
        sums = [(s + own[s.name]).fill_null(s).fill_null(own[s.name]) for s in sums]
    return overall.hstack(sums)
