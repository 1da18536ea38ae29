"""XTbML, the XML format of the Society of Actuaries' tables."""

import re
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

import polars as pl
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from projection.errors import InputError
from projection.readers.formats.encodings import TextFile
from projection.readers.parsing.limits import MAX_DOCUMENT_BYTES, check_file_size
from projection.readers.parsing.numbers import parse_number, why_not_a_number
from projection.readers.publishers.soa import SoaFile, SoaTable, axis_name, with_places
from projection.readers.rate_tables.raw_table import ERROR, RATE

_DEEPEST = 4


def read_xtbml(path: Path, encoding: str | None) -> SoaFile:
    check_file_size(path, MAX_DOCUMENT_BYTES, "Save the table as CSV.")
    file = TextFile.of(path, encoding)
    data = path.read_bytes()[file.start :]
    try:
        text = data.decode(
            file.encoding or "utf-8", errors="strict" if not file.encoding else "replace"
        )
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")  # Only descriptions go beyond ASCII.
    try:
        root = fromstring(re.sub(r"^\s*<\?xml[^>]*>", "", text).rstrip("\x1a\x00"))
    except DefusedXmlException:
        raise InputError(f"{path.name} declares XML entities, which are not read.") from None
    except ParseError as error:
        raise InputError(f"{path.name} is not well-formed XML: {error}. Fetch it again.") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    if root.tag != "XTbML":
        raise InputError(f"{path.name} is XML but not XTbML. Save the table as CSV or xlsx.")
    return SoaFile(
        path.name,
        title=_text(root, "ContentClassification/TableName"),
        identity=_text(root, "ContentClassification/TableIdentity"),
        parts=[_part(table, n, path.name) for n, table in enumerate(root.findall("Table"), 1)],
    )


def _text(element: Element, path: str) -> str:
    return " ".join((element.findtext(path) or "").split())


def _part(table: Element, number: int, name: str) -> SoaTable:
    declared = [
        axis_name(_text(axis, "AxisName") or axis.get("id", ""))
        for axis in table.findall("MetaData/AxisDef")
    ]
    where = f"{name}, table {number}"
    cells = [cell for values in table.findall("Values") for cell in _cells(values, (), where, 0)]
    depths = {len(keys) for keys, _ in cells}
    if not cells:
        raise InputError(f"{where} has no values.")
    axes = declared[: max(depths)]
    if len(depths) > 1 or len(set(axes) - {""}) < max(depths):
        raise InputError(f"{where}: the values do not fit the axes that it declares.")
    rates = [parse_number(text, ".") if text else None for _, text in cells]
    errors = [
        why_not_a_number(text, ".") if text and rate is None else None
        for (_, text), rate in zip(cells, rates, strict=True)
    ]
    rows = pl.DataFrame(
        {axis: [keys[n] for keys, _ in cells] for n, axis in enumerate(axes)}
        | {RATE: pl.Series(rates, dtype=pl.Float64), ERROR: pl.Series(errors, dtype=pl.String)}
    )
    return SoaTable(
        _text(table, "MetaData/TableDescription"),
        declared,
        with_places(rows, number, axes),
        _text(table, "MetaData/ScalingFactor"),
    )


def _cells(
    element: Element, keys: tuple[int, ...], where: str, depth: int
) -> Iterator[tuple[tuple[int, ...], str]]:
    if depth > _DEEPEST:
        raise InputError(f"{where} has more than {_DEEPEST} axes.")
    for child in element:
        key = child.get("t")
        if (key is not None or child.tag == "Y") and not re.fullmatch(
            r"\s*-?\d{1,9}\s*", key or ""
        ):
            raise InputError(f"{where}: the key t={key!r} is not a whole number.")
        inner = keys if key is None else (*keys, int(key))
        if child.tag == "Y":
            yield inner, (child.text or "").strip()
        else:
            yield from _cells(child, inner, where, depth + 1)
