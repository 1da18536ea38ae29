"""The tables of several products as one table, and their totals overall."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import polars as pl

from projection.language.nodes import Type
from projection.plan import Plan
from projection.running.results.frames import require_distinct

PRODUCT = "product"
Schema = dict[str, pl.DataType]

_TYPES: Mapping[Type, pl.DataType] = {
    Type.BOOL: pl.Boolean(),
    Type.INT: pl.Int64(),
    Type.FLOAT: pl.Float64(),
    Type.DATE: pl.Date(),
    Type.TEXT: pl.String(),
}


def schema_of(plan: Plan, names: Iterable[str], *, means: bool = False) -> Schema:
    return {name: _TYPES[Type.FLOAT if means else plan.definitions[name].type] for name in names}


def union(schemas: Iterable[Mapping[str, pl.DataType]]) -> Schema:
    """`product`, then every column of any, in a type that holds them all."""
    found: Schema = {}
    for schema in schemas:
        for name, kind in schema.items():
            both = (kind, found.get(name, kind))
            numeric = all(each.is_numeric() or each == pl.Boolean for each in both)
            found[name] = kind if both[0] == both[1] else pl.Float64() if numeric else pl.String()
    require_distinct("of all the products", [PRODUCT, *found])
    return {PRODUCT: pl.String(), **found}


def widened(frame: pl.DataFrame, label: str, schema: Schema | None) -> pl.DataFrame:
    """One product's rows in the table of all. A single product has no `schema`."""
    if schema is None:
        return frame
    absent = [pl.lit(None).alias(name) for name in schema if name not in (PRODUCT, *frame.columns)]
    frame = frame.with_columns(pl.lit(label).alias(PRODUCT), *absent)
    return frame.select(pl.col(name).cast(kind) for name, kind in schema.items())


def stacked(
    labels: Sequence[str], frames: Sequence[pl.DataFrame], *, always: bool = False
) -> pl.DataFrame:
    """The products' rows, one under another. A single product's have no column `product`."""
    if len(frames) == 1 and not always:
        return frames[0]
    schema = union(frame.schema for frame in frames)
    return pl.concat([widened(f, label, schema) for label, f in zip(labels, frames, strict=True)])


def rows_of(rows: pl.LazyFrame, entry: Mapping[str, Any], table: str) -> pl.LazyFrame:
    """One product's rows and columns of a stacked table, by its entry in the manifest."""
    if not entry["label"] or PRODUCT not in rows.collect_schema():
        return rows
    columns = entry["columns"].get(table, pl.exclude(PRODUCT))
    return rows.filter(pl.col(PRODUCT) == entry["label"]).select(columns)


def sums_tables(
    rows: pl.DataFrame, values: Sequence[str], *, by: bool, several: bool
) -> dict[str, pl.DataFrame]:
    """From summed values by product and by group, the tables "sums" and "product_sums"."""
    if not several:
        return {"sums": rows}
    summed = pl.col(values).cum_sum().drop_nulls().last()  # in order, so the same on any threads
    overall = rows.group_by(pl.exclude(PRODUCT, *values), maintain_order=True).agg(summed)
    return ({"sums": overall} if by else {}) | {"product_sums": rows}


def overall_sums(sums: Sequence[Mapping[str, float]]) -> dict[str, float]:
    """Values of the same name add up, over the products that have them."""
    names = dict.fromkeys(name for each in sums for name in each)
    return {name: math.fsum(each.get(name, 0.0) for each in sums) for name in names}


def overall(frames: Sequence[pl.DataFrame], last_key: str) -> pl.DataFrame:
    """Columns of the same name, added product by product in the rows that have the same keys.

    The keys are the columns up to `last_key`, and a date that follows it.
    """
    if len(frames) == 1:
        return frames[0]
    rows = stacked([str(number) for number in range(len(frames))], frames)
    end = rows.columns.index(last_key) + 1
    keys = rows.columns[1 : end + (rows.dtypes[end : end + 1] == [pl.Date])]
    found = rows.select(keys).unique().sort(keys)
    names = rows.columns[len(keys) + 1 :]
    sums = [pl.Series(name, [None] * found.height, pl.Float64) for name in names]
    for own in rows.partition_by(PRODUCT):
        own = found.join(own, on=keys, how="left", nulls_equal=True, maintain_order="left")
        sums = [(s + own[s.name]).fill_null(s).fill_null(own[s.name]) for s in sums]
    return found.hstack(sums)
