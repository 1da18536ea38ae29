"""A table from a file, a frame, or one of those for each value of a key."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import partial
from itertools import accumulate
from pathlib import Path
from typing import Any, Literal

from projection.errors import InputError, suggest
from projection.readers.formats.archives import unpacked
from projection.readers.formats.datasets import dataset_files, dataset_frame
from projection.readers.formats.detection import as_path, is_xml, open_sheet, reading
from projection.readers.layout.header_row import find_header
from projection.readers.layout.wide_header import are_sexes
from projection.readers.model_points.spec import in_folder
from projection.readers.parsing import limits
from projection.readers.parsing.ambiguity import with_entry
from projection.readers.parsing.cells import cell_text
from projection.readers.parsing.column_names import tidy_name
from projection.readers.parsing.options import TableOptions
from projection.readers.publishers.eiopa import eiopa_labels, read_eiopa
from projection.readers.publishers.hmd import hmd_header, read_hmd
from projection.readers.publishers.soa import interpret
from projection.readers.publishers.soa_csv import is_soa_export, read_soa_export
from projection.readers.rate_tables.cache import cached
from projection.readers.rate_tables.labelled_frames import with_labels_as_keys
from projection.readers.rate_tables.long_and_wide import bare_rates, read_plain
from projection.readers.rate_tables.raw_table import (
    ERROR,
    PLACE,
    RATE,
    ROW,
    RawTable,
    labelled,
    stack,
)
from projection.readers.rate_tables.scenario_files import read_scenario_grid
from projection.readers.rate_tables.transforms import transform
from projection.tables import Table
from projection.tables.origin import AmbiguityError, Origin

_LAYOUT_OPTIONS = ("keys", "across", "bands", "header_row", "ignore", "scenarios")
_WHOLE_TABLE_OPTIONS = (
    "name",
    "key",
    "beyond",
    "below",
    "between",
    "missing",
    "spot",
    "periods_per_year",
)


def read_table(
    source: Any,
    *,
    name: str | None = None,
    key: str | None = None,
    sheet: str | int | None = None,
    range: str | None = None,
    header_row: int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    table: int | None = None,
    column: str | int | None = None,
    keys: str | Sequence[str] | None = None,
    across: str | Sequence[str] | None = None,
    bands: Mapping[str, Sequence[str]] | None = None,
    ignore: str | Sequence[str] | None = None,
    rename: Mapping[str, str] | None = None,
    values: Mapping[str, Mapping[Any, Any]] | None = None,
    where: Mapping[str, str | float | date] | None = None,
    less_than: str | None = None,
    blank_keys: Literal["any", "above"] | None = None,
    first_duration: int | None = None,
    select_ages: Literal["issue", "attained"] | None = None,
    ultimate: bool | None = None,
    scale: float | None = None,
    holds: str | None = None,
    convert_to: Literal["last_birthday", "nearest_birthday"] | None = None,
    age_rating: int | None = None,
    spot: bool | None = None,
    scenarios: Literal["rows", "columns"] | None = None,
    periods_per_year: int | None = None,
    first_period: int | None = None,
    beyond: str | Mapping[str, str] | None = None,
    below: str | Mapping[str, str] | None = None,
    between: str | Mapping[str, str] | None = None,
    missing: float | None = None,
) -> Table:
    """Read a table of rates.

    The format is recognised from the content: CSV or other text, a workbook, Parquet, XTbML, the
    SOA's export, a Prophet table, an EIOPA curve or a Human Mortality Database file. The options
    are those of a run file, and docs/reference/tables.md has examples of them.

    Args:
        source: A path, a frame, or one for each value of `key`, such as `{"M": "male.xml", "F":
            "female.xml"}`.
        name: What messages call the table.
        key: The key by which several sources are combined.
        sheet: The workbook's sheet, by name or by number from 1.
        range: An area such as `"B7:O307"`, a defined name, or the name of an Excel table.
        header_row: The row of the header, if the wrong one is taken.
        encoding: The code page of a text file, such as `"cp1250"`.
        separator: One character, `"tab"` or `"space"`.
        decimal: The decimal mark, `"."` or `","`.
        table: Which of the tables in an SOA file to read, from 1.
        column: The column that holds the rates.
        keys: The columns that are keys.
        across: The key that runs across the columns, or a list for a header of several rows.
        bands: A key made from two columns, as in `{"age": ["from", "to"]}`.
        ignore: Columns to leave out.
        rename: New names for columns, as in `{"SA": "sum_assured"}`.
        values: Replacements for cells, by column, as in `{"sex": {1: "M", 2: "F"}}`.
        where: Keeps only the rows with these keys, which are then dropped.
        less_than: A key that holds the limit under which each rate applies.
        blank_keys: Whether a blank key repeats the one `"above"` it, or matches `"any"` value.
        first_duration: The number that the file's durations give to the first policy year.
        select_ages: Whether each row of a select table is an `"issue"` or an `"attained"` age.
        ultimate: Whether to read only the ultimate rates of a select table.
        scale: A multiplier for the figures as written.
        holds: What the figures are, if not annual rates: such as `"survivors"` or `"factors"`.
        convert_to: Converts mortality to age `"last_birthday"` or `"nearest_birthday"`.
        age_rating: Each life takes the rate for so many years older.
        spot: Whether the figures are annual effective spot rates, by maturity in years.
        scenarios: Whether a grid has a scenario in each of its `"rows"` or its `"columns"`.
        periods_per_year: The number of the file's periods in a year, whatever the run's steps.
        first_period: The number that the file's `t` or `policy_year` gives to the first period.
        beyond: The rule past the highest key: `"hold"` or `"extrapolate"`.
        below: The rule under the lowest key: `"hold"` or `"extrapolate"`.
        between: The rule between keys: `"hold"`, `"interpolate"` or `"log_linear"`.
        missing: The figure for any lookup that is left with no row.
    """
    stated = {option: value for option, value in locals().items() if option != "source"}
    owner = name or (path.name if (path := as_path(source)) else "The table")
    options = TableOptions.of(stated, owner)
    if path := as_path(source):
        return table_from_spec({"file": path, **options.stated}, Path())
    return _read(source, options)


def table_from_spec(spec: str | Mapping[str, Any], folder: Path) -> Table:
    """A table as a run file gives it: a file name, or a table of `file` and options."""
    try:
        return _read(*_resolved(spec, folder))
    except AmbiguityError as error:
        entry = (
            spec
            if isinstance(spec, Mapping) and spec.keys() & {"file", "files"}
            else {"file": spec}
        )
        if error.answer.keys() & _WHOLE_TABLE_OPTIONS:
            error.about(None)
        raise with_entry(
            error, entry, lambda each: _read(*_resolved(each, folder)), partial(in_folder, folder)
        ) from None


def _resolved(spec: object, folder: Path) -> tuple[Any, TableOptions]:
    """The source that a run file's value names, with every path in its folder, and the options."""
    if path := as_path(spec):
        return in_folder(folder, path), TableOptions()
    if not isinstance(spec, Mapping):
        raise InputError(f'{spec!r} is no table. Give a file name, such as "mortality.csv".')
    stated = {option: value for option, value in spec.items() if option not in ("file", "files")}
    source = spec.get("file", spec.get("files"))
    if source is None and are_sexes([str(label) for label in spec]):
        source, stated = spec, {}
    if source is None or ("file" in spec and "files" in spec):
        nearest = (suggest(str(option), ["file"]) for option in spec)
        hint = next((f" {each}" for each in nearest if each.startswith("Did")), "")
        raise InputError(f'A table names its file once, as in {{ file = "mortality.csv" }}.{hint}')
    if isinstance(source, Mapping):
        parts = {label: _resolved(each, folder) for label, each in source.items()}
        return parts, TableOptions.of(stated, "The table")
    if (path := as_path(source)) is None:
        raise InputError(
            f"file cannot be {source!r}. Give one file name, or one for each value of a key, as in "
            'file = { M = "male.xml", F = "female.xml" }.'
        )
    return in_folder(folder, path), TableOptions.of(stated, path.name)


def _read(source: Any, options: TableOptions) -> Table:
    return cached(source, options, lambda: _read_afresh(source, options))


def _read_afresh(source: Any, options: TableOptions) -> Table:
    if isinstance(source, Table):
        raise InputError("read_table takes a file or a frame. For a Table, pass its frame.")
    if isinstance(source, Mapping) and source and all(map(_is_source, source.values())):
        raw = _combined(source, options)
    else:
        raw = _read_raw(source, options)
        options.reject(["key"], raw.name, "a single file")
    if "rate" in raw.keys:
        raise InputError(
            f'{raw.name}: the column rate is not the last. State column = "rate" if it holds '
            "the rates, or else rename it."
        )
    frame, between = raw.frame, _rule(options.between)
    if options.less_than:
        options.reject(["between"], raw.name, "a table with less_than")
        between = {tidy_name(options.less_than): "hold"}
    return Table(
        frame[[*raw.keys, RATE]],
        name=options.name or raw.name,
        beyond=_rule(options.beyond),
        below=_rule(options.below),
        between=between,
        missing=options.missing,
        spot=raw.spot if options.spot is None else options.spot,
        periods_per_year=options.periods_per_year,
        first_duration=0 if raw.durations_settled else options.first_duration,
        first_period=None if options.periods_per_year else options.first_period,
        _origin=Origin(
            raw.files, frame[list(PLACE)], raw.notes, frame[ERROR], raw.doubt, raw.skipped_columns
        ),
        _log_growth=raw.log_growth,
    )


def _rule(rule: str | Mapping[str, str] | None) -> str | Mapping[str, str]:
    if isinstance(rule, Mapping):
        return {tidy_name(str(key)): word for key, word in rule.items()}
    return "stop" if rule is None else rule


def _is_source(value: object) -> bool:
    """Whether a mapping's value is a file or a frame, and not a column of cells."""
    if isinstance(value, tuple):
        return len(value) == 2 and isinstance(value[1], TableOptions)
    return bool(as_path(value)) or isinstance(value, Mapping | Table) or hasattr(value, "columns")


def _combined(sources: Mapping[Any, Any], options: TableOptions) -> RawTable:
    labels = [cell_text(label) for label in sources]
    if options.key is None and not are_sexes(labels):
        raise InputError(
            f"A table for each of {', '.join(labels)} needs the name of that key, as in "
            'key = "product".'
        )
    key = tidy_name(options.key or "sex")
    raws = []
    for label, source in zip(labels, sources.values(), strict=True):
        source, own = source if isinstance(source, tuple) else (source, TableOptions())
        own.reject(
            (*_WHOLE_TABLE_OPTIONS, "less_than"),
            f"{key} {label}",
            "one file of several. State it beside file",
        )
        raws.append(
            _read_raw(source, replace(options, name=f"the table for {label}", **own.stated))
        )
    frames = [raw.frame for raw in raws]
    if any("duration" in raw.keys for raw in raws):
        frames = [f if "duration" in f.columns else labelled(f, {"duration": "0+"}) for f in frames]
    for raw, frame in zip(raws, frames, strict=True):
        if key in raw.keys or set(frame.columns) != set(frames[0].columns):
            raise InputError(
                f"{raw.name} is keyed by {', '.join(raw.keys)}, and {raws[0].name} by "
                f"{', '.join(raws[0].keys)}. Each needs the same keys, without {key}."
            )
        if raw.spot != raws[0].spot and options.spot is None:
            raise InputError(
                f"Only some of the files for {key} are known to hold spot rates. State spot."
            )
    return RawTable.of(
        " + ".join(dict.fromkeys(raw.name for raw in raws)),
        stack([labelled(frame, {key: label}) for frame, label in zip(frames, labels, strict=True)]),
        notes=tuple(
            f"{label}: {note}" for label, d in zip(labels, raws, strict=True) for note in d.notes
        ),
        files=tuple(dict.fromkeys(file for raw in raws for file in raw.files)),
        spot=raws[0].spot,
        doubt=next((raw.doubt for raw in raws if raw.doubt), ""),
        skipped_columns=tuple(name for raw in raws for name in raw.skipped_columns),
        log_growth=tuple(
            (start + row, growth)
            for start, raw in zip(accumulate(map(len, frames), initial=0), raws, strict=False)
            for row, growth in raw.log_growth
        ),
        durations_settled=all(d.durations_settled for d in raws if "duration" in d.keys),
    )


def _read_raw(source: Any, options: TableOptions) -> RawTable:
    """One file or frame, read and adjusted."""
    if isinstance(source, Table):
        rows = source.frame.rename({"rate": RATE}).with_row_index(ROW, 1)
        known = {"files": source.files, "spot": source.spot, "durations_settled": True}
        return transform(RawTable.of(source.name or options.name or "", rows, **known), options)
    if (path := as_path(source)) is None:
        return _from_sheet(source, options)
    if files := dataset_files(path):
        frame = dataset_frame(files, str(path))
        return replace(_from_sheet(frame, replace(options, name=path.name)), files=(*files,))
    with reading(path), unpacked(path) as plain:
        limits.check_file_size(plain, limits.MAX_TABLE_BYTES, "Split it into smaller tables.")
        if not is_xml(plain):
            return replace(_from_sheet(plain, options), files=(path,))
        from projection.readers.publishers.xtbml import read_xtbml

        unused = (*_LAYOUT_OPTIONS, "column", "sheet", "range", "separator", "decimal")
        options.reject(unused, path.name, "an XTbML file")
        raw = interpret(read_xtbml(plain, options.encoding), options)
        return replace(transform(raw, options), files=(path,))


def _from_sheet(source: Any, options: TableOptions) -> RawTable:
    sheet = open_sheet(source, options, options.name or "The table")
    sheet, options = with_labels_as_keys(sheet, options)
    if options.range and not options.scenarios and (bare := bare_rates(sheet, options)):
        return transform(bare, options)
    if is_soa_export(sheet):
        options.reject((*_LAYOUT_OPTIONS, "column"), sheet.name, "the SOA's export")
        return transform(interpret(read_soa_export(sheet, options), options), options)
    options.reject(["table"], sheet.name, "a file that is not the SOA's")
    if (labels := eiopa_labels(sheet)) is not None:
        options.reject(_LAYOUT_OPTIONS, sheet.name, "EIOPA's curves")
        return transform(read_eiopa(sheet, labels, options), options)
    if header := hmd_header(sheet):
        return transform(read_hmd(sheet, header, options), options)
    if options.scenarios:
        options.reject(("keys", "across", "bands", "ignore"), sheet.name, "a grid of scenarios")
        raw, periods_labelled = read_scenario_grid(sheet, options)
        return transform(raw, options, periods_labelled=periods_labelled)
    return transform(read_plain(sheet, find_header(sheet, options.header_row), options), options)
