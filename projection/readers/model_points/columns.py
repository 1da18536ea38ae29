"""One column of model points: converted to its field's type, and checked against its bounds."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import partial
from typing import Any

import polars as pl

from projection.errors import InputError
from projection.readers.formats.sheet import RowBatch
from projection.readers.layout.data_rows import DataRows, Notation
from projection.readers.layout.units import amount_scale, as_headings, rate_scale, scale_text
from projection.readers.parsing.cells import ERROR_CELLS, spreadsheet_error, text_of, words_of
from projection.readers.parsing.column_names import tidy_name
from projection.readers.parsing.dates import DateStyle, NotADateError, to_dates
from projection.readers.parsing.numbers import read_number, to_numbers, why_not_a_number
from projection.readers.parsing.options import PointOptions
from projection.tables import fold_label
from projection.tables.origin import AmbiguityError

POINT_ID = "point_id"
_TRUE = ("true", "yes", "y", "t", "1", "wahr", "vrai", "waar", "verdadero", "vero", "ja", "oui")
_FALSE = ("false", "no", "n", "f", "0", "falsch", "faux", "onwaar", "falso", "nein", "nee", "non")
_TRUTHS = dict.fromkeys(_TRUE, True) | dict.fromkeys(_FALSE, False)
_LARGEST_WHOLE = 2**53
_FEW = 4


@dataclass(frozen=True)
class ColumnSpec:
    """What a column must hold. `type` is int, float, str, bool, date, or None for as it comes."""

    name: str
    type: type | None
    minimum: Any = None
    maximum: Any = None
    choices: Sequence[Any] | None = None


class ColumnReader:
    """Reads one column of one file. A cell that will not do becomes null, and `why` says why."""

    def __init__(
        self, spec: ColumnSpec, records: DataRows, notation: Notation, options: PointOptions
    ) -> None:
        self.spec, self._records, self._notation = spec, records, notation
        self.position = position = records.position(spec.name)
        self._mark = partial(notation.decimal_mark, position)
        self._scale = records.setting(options.scale, position)
        if self._scale is not None and spec.type not in (int, float):
            raise InputError(
                f"{records.name}: scale cannot apply to {spec.name}, which is no number."
            )
        if self._scale is None and spec.type in (int, float):
            self._check_units(options.scale)
        if self._scale == 0.01 and self._shows_per_cent():
            raise InputError(
                f"{records.name}: {spec.name} carries a per cent sign, so a scale of 0.01 would "
                "divide it by 100 twice. Remove that scale."
            )
        order = options.dates
        if not isinstance(order, str):
            order = records.setting(order, position) or records.sheet.date_orders.get(position)
        self._dates = DateStyle(
            (lambda: order) if order else partial(notation.date_order, position),
            options.two_digit_years_from,
            records.sheet.epoch,
        )
        self._common: list[str] = []
        self._currency = ""
        self.question: AmbiguityError | None = None
        """Set when `why` meets a cell that an option would make readable."""

    @property
    def takes_any_text(self) -> bool:
        return self.spec.type in (str, None) and self.spec.choices is None

    def plain_type(self) -> type[pl.DataType] | None:
        """The type to which a CSV reader may parse the column by itself."""
        if self._records.setting(self._records.options.values, self.position):
            return None
        if self.spec.type is float and self._notation.starts_with_points(self.position):
            return pl.Float64
        return pl.Int64 if self.spec.type in (int, float) else None

    def read(self, batch: RowBatch) -> pl.Series:
        values = self.convert(self._records.cells(batch, self.position))
        low, high, choices = self.spec.minimum, self.spec.maximum, self.spec.choices
        if values.null_count() < len(values):
            if low is not None and values.min() < low:
                values = _only(values, values >= low)
            if high is not None and values.max() > high:
                values = _only(values, values <= high)
            if choices is not None and self.spec.type is not str:
                values = _only(
                    values, values.is_in(pl.Series(choices).cast(values.dtype).implode())
                )
        return values.alias(self.spec.name)

    def convert(self, cells: pl.Series) -> pl.Series:
        """The cells in the field's type, before its bounds apply."""
        kind = self.spec.type
        if kind in (int, float):
            return self._numbers(cells)
        if kind is date:
            return to_dates(cells, self._dates)
        if kind is bool:
            return cells if cells.dtype == pl.Boolean else _looked_up(cells, _TRUTHS, pl.Boolean)
        if kind is None and cells.dtype not in (pl.String, pl.Struct):
            return cells.fill_nan(None) if cells.dtype.is_float() else cells
        return self._text(cells)

    def why(self, cell: str | None, number: float | None) -> str:
        """Why a cell was rejected, given its text and the number that the file stores, if any."""
        spec = self.spec
        if cell is None:
            example = 0 if spec.type in (int, float) else '"..."'
            return (
                "the cell is blank. Fill it in, or say what a blank means: "
                f'values = {{ {spec.name} = {{ "" = {example} }} }}.'
            )
        if error := spreadsheet_error(cell):
            return error
        value: Any = cell
        if spec.type in (int, float):
            mark = self._mark() if number is None and ("." in cell or "," in cell) else "."
            if (value := read_number(cell, mark)) is None:
                reason = why_not_a_number(cell, mark)
                return self._ask(reason, decimal=",") if mark is None else reason
            signs = {sign for sign in cell if unicodedata.category(sign) == "Sc"}
            if self._currency and signs - {self._currency}:
                return f"{cell} is in a column of amounts in {self._currency}. Convert it."
            value *= self._scale or 1
            if spec.type is int and abs(value) > _LARGEST_WHOLE:
                return f"{cell} is too large for a whole number. Correct it."
            if spec.type is int and abs(value - round(value)) > 1e-9:
                return f"{cell} is not a whole number. Round it in the file."
        elif spec.type is date:
            try:
                value = self._dates.read(cell)
            except NotADateError as fault:
                return self._about_date(fault)
        elif spec.type is bool:
            return f"{cell!r} is not true or false. Write true, false, yes, no, 1 or 0."
        if spec.minimum is not None and value < spec.minimum:
            return f"{cell} is below the minimum of {spec.minimum}. Correct it."
        if spec.maximum is not None and value > spec.maximum:
            return f"{cell} is above the maximum of {spec.maximum}. Correct it."
        choices = [str(choice) for choice in spec.choices or ("...",)]
        alike = [choice for choice in choices if fold_label(choice)[:1] == fold_label(cell)[:1]]
        meant = alike[0] if len(alike) == 1 else "..."
        return (
            f"{cell!r} is not one of {', '.join(choices)}. Correct it, or map it: "
            f'values = {{ {spec.name} = {{ "{cell}" = "{meant}" }} }}.'
        )

    def _about_date(self, fault: NotADateError) -> str:
        if fault.option == "dates":
            stated = self._records.options.stated.get("dates", {})
            return self._ask(str(fault), dates={**stated, self.spec.name: "day_first"})
        return self._ask(str(fault), two_digit_years_from=1940) if fault.option else str(fault)

    def _ask(self, reason: str, **answer: object) -> str:
        records = self._records
        message = f"{records.name}, column {self.spec.name}: {reason}"
        self.question = self.question or AmbiguityError(message, **answer).about(records.sheet.path)
        return reason

    def _shows_per_cent(self) -> bool:
        top = (self._records.units or self._records.header).number
        rows = [row.cells for row in self._records.sheet.head if row.number > top]
        return any(re.search("[%\u2030]", "".join(cells[self.position :][:1])) for cells in rows)

    def _check_units(self, stated: Mapping[str, float] | None) -> None:
        """Reject to take `Sum assured (000s)` at face value."""
        records, name = self._records, self.spec.name
        header = records.header
        said = {
            heading: amount_scale(heading) or rate_scale(heading)
            for heading in records.headings(self.position)
            if tidy_name(heading) != name
        }
        if self.spec.type is float and not re.search("count|rate|share", name):
            titles = as_headings(row for row in records.sheet.head if row.number < header.number)
            said |= {title: amount_scale(title) for title in titles}
        if re.search("pct|per_?cent|per_?mille|000|thousand", name):
            return
        for heading, scale in said.items():
            if scale and not (scale < 1 and self._shows_per_cent()):
                raise AmbiguityError(
                    f"{records.name}: the heading {heading!r} suggests that the figures are not "
                    f"as a run takes them. State scale = {{ {name} = {scale_text(scale)} }} if "
                    f"that is so of {name}, or scale = {{ {name} = 1 }} to take it as it stands.",
                    scale={**(stated or {}), name: scale},
                ).about(records.sheet.path)

    def _numbers(self, cells: pl.Series) -> pl.Series:
        if cells.dtype == pl.Float64 and self._records.sheet.typed_head:
            self._notation.settle_on_point(self.position)
        if cells.dtype.is_integer() and self._scale in (None, 1):
            return cells.cast(pl.Int64 if self.spec.type is int else pl.Float64, strict=False)
        numbers = to_numbers(cells, self._mark)
        if cells.dtype in (pl.String, pl.Struct) and self.spec.type is float:
            numbers = self._in_one_currency(cells, numbers)
        if self._scale is not None:
            numbers = to_numbers(numbers * self._scale, self._mark)
        if self.spec.type is float:
            return numbers
        whole = numbers.round()
        return _only(
            whole, ((numbers - whole).abs() <= 1e-9) & (whole.abs() <= _LARGEST_WHOLE)
        ).cast(pl.Int64)

    def _in_one_currency(self, cells: pl.Series, numbers: pl.Series) -> pl.Series:
        """Without the amounts whose currency sign is not the first that the column showed."""
        text = cells if cells.dtype == pl.String else text_of(cells)
        if not text.str.contains(r"\p{Sc}").any():
            return numbers
        signs = text.str.extract(r"(\p{Sc})")
        self._currency = self._currency or signs.drop_nulls()[0]
        return _only(numbers, (signs == self._currency).fill_null(True))

    def _text(self, cells: pl.Series) -> pl.Series:
        if cells.dtype == pl.String and self._is_all_common(cells):
            return cells
        return self._cleaned(cells)

    def _is_all_common(self, cells: pl.Series) -> bool:
        """Whether the cells are only a few clean words, which comparing finds far sooner."""
        if not self._common:
            first = set(cells.head(200).to_list())
            if len(first) > _FEW or not all(map(self._is_clean, first)):
                return False
            self._common = list(first)
        return sum(int((cells == word).sum()) for word in self._common) == len(cells)

    def _is_clean(self, word: str | None) -> bool:
        if self.spec.choices is not None:
            return word in self.spec.choices
        return word is not None and re.fullmatch(r"[\w+-]+( [\w+-]+)*", word, re.A) is not None

    def _cleaned(self, cells: pl.Series) -> pl.Series:
        if self.spec.choices is not None:
            spelling = {fold_label(" ".join(word.split())): word for word in self.spec.choices}
            return _looked_up(cells, spelling, pl.String)
        text = cells if cells.dtype == pl.String else text_of(cells)
        distinct = text.unique()
        words = words_of(distinct)
        words = _only(words, ~words.is_in(ERROR_CELLS))
        return text if words.equals(distinct) else text.replace_strict(distinct, words)


def _only(values: pl.Series, keep: pl.Series) -> pl.Series:
    return values if keep.all() else pl.select(pl.when(keep).then(values)).to_series()


def _looked_up(cells: pl.Series, known: dict[str, Any], kind: type[pl.DataType]) -> pl.Series:
    text = cells if cells.dtype == pl.String else text_of(cells)
    distinct = text.unique()
    found = pl.Series(
        [known.get(fold_label(word or "")) for word in words_of(distinct)], dtype=kind
    )
    return text.replace_strict(distinct, found, return_dtype=kind)
