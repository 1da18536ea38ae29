"""The options that every file takes, the same in a run file and in Python."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from datetime import date
from typing import Any, Self

from projection.errors import InputError, suggest
from projection.readers.parsing.column_names import tidy_name

_NUMBER = (int, float)
_LIST = (str, list, tuple)


def option(kinds: type | tuple[type, ...], example: str, *words: object) -> Any:
    """An option that is None until stated, with the types and perhaps the words that it takes."""
    return field(default=None, metadata={"kinds": kinds, "example": example, "words": words})


@dataclass(frozen=True, kw_only=True)
class FileOptions:
    """How to find and read the cells of a file."""

    sheet: str | int | None = option((str, int), '"Policies"')
    range: str | None = option(str, '"B7:O307"')
    header_row: int | None = option(int, "3")
    encoding: str | None = option(str, '"cp1250"')
    separator: str | None = option(str, '";"')
    decimal: str | None = option(str, '","', ".", ",")
    rename: Mapping[str, str] | None = option(Mapping, '{ SA = "sum_assured" }')
    ignore: str | Sequence[str] | None = option(_LIST, '["notes"]')
    values: Mapping[str, Mapping[Any, Any]] | None = option(
        Mapping, '{ sex = { 1 = "M", 2 = "F" } }'
    )

    @classmethod
    def of(cls, stated: Mapping[str, Any], owner: str, also: Sequence[str] = ()) -> Self:
        """The options checked by name and type. `also` are names to suggest besides theirs."""
        known = {each.name: each.metadata for each in fields(cls)}
        for name, value in stated.items():
            if name not in known:
                hint = suggest(name, [*known, *also])
                raise InputError(f"{owner}: there is no option {name!r}. {hint}")
            kinds, words = known[name]["kinds"], known[name]["words"]
            if value is None:
                continue
            if not isinstance(value, kinds) or (isinstance(value, bool) and kinds is not bool):
                raise cls._misuse(name, value, owner)
            if words and not isinstance(value, Mapping) and value not in words:
                raise InputError(
                    f"{owner}: {name} cannot be {value!r}. {suggest(str(value), map(str, words))}"
                )
        options = cls(**stated)
        options._check_parts(owner)
        return options

    @property
    def stated(self) -> dict[str, Any]:
        """The options that were given."""
        given = ((each.name, getattr(self, each.name)) for each in fields(self))
        return {name: value for name, value in given if value is not None}

    @property
    def renamed(self) -> dict[str, str]:
        """The option `rename`, with both names tidied."""
        return {tidy_name(str(old)): tidy_name(new) for old, new in (self.rename or {}).items()}

    def reject(self, names: Iterable[str], owner: str, what: str) -> None:
        """Stop at an option that would otherwise be skipped in silence."""
        for name in names:
            if getattr(self, name) is not None:
                raise InputError(f"{owner}: the option {name} does not apply to {what}.")

    def _check_parts(self, owner: str) -> None:
        self._check_each("rename", str, owner)
        self._check_each("ignore", str, owner)
        self._check_each("values", Mapping, owner)

    def _check_each(self, name: str, kinds: type | tuple[type, ...], owner: str) -> None:
        value = getattr(self, name)
        parts = value.values() if isinstance(value, Mapping) else listed(value)
        if not all(isinstance(part, kinds) for part in parts):
            raise self._misuse(name, value, owner)

    @classmethod
    def _misuse(cls, name: str, value: object, owner: str) -> InputError:
        example = next(each.metadata["example"] for each in fields(cls) if each.name == name)
        return InputError(f"{owner}: {name} cannot be {value!r}. Write it as {name} = {example}.")


_DATE_ORDERS = ("day_first", "month_first")


@dataclass(frozen=True, kw_only=True)
class PointOptions(FileOptions):
    """How to read a file of model points."""

    dates: str | Mapping[str, str] | None = option((str, Mapping), '"day_first"', *_DATE_ORDERS)
    two_digit_years_from: int | None = option(int, "1940")
    scale: Mapping[str, float] | None = option(Mapping, "{ sum_assured = 1000 }")
    totals: bool | None = option(bool, "false")
    partition: Mapping[str, str | None] | None = option(Mapping, '{ region = "north" }')
    """The columns that a Parquet file takes from the names of its folders."""
    on: str | Sequence[str] | None = option(_LIST, '["plan"]')
    """Marks a specification table. If it is empty, the keys are the columns that both have."""

    def _check_parts(self, owner: str) -> None:
        super()._check_parts(owner)
        self._check_each("scale", _NUMBER, owner)
        self._check_each("on", str, owner)
        if isinstance(self.dates, Mapping) and not all(
            order in _DATE_ORDERS for order in self.dates.values()
        ):
            raise self._misuse("dates", self.dates, owner)
        if self.two_digit_years_from is not None and not 1800 <= self.two_digit_years_from <= 2100:
            raise self._misuse("two_digit_years_from", self.two_digit_years_from, owner)


@dataclass(frozen=True, kw_only=True)
class TableOptions(FileOptions):
    """How to read a table, and the rules that it then follows."""

    name: str | None = option(str, '"pricing mortality"')
    key: str | None = option(str, '"sex"')
    keys: str | Sequence[str] | None = option(_LIST, '["age", "sex"]')
    column: str | int | None = option((str, int), '"qx"')
    across: str | Sequence[str] | None = option(_LIST, '"duration"')
    bands: Mapping[str, Sequence[str]] | None = option(Mapping, '{ age = ["from", "to"] }')
    where: Mapping[str, str | float | date] | None = option(Mapping, "{ year = 2018 }")
    less_than: str | None = option(str, '"sum_assured"')
    blank_keys: str | None = option(str, '"any"', "any", "above")
    table: int | None = option(int, "2")
    ultimate: bool | None = option(bool, "true")
    select_ages: str | None = option(str, '"issue"', "issue", "attained")
    first_duration: int | None = option(int, "1", 0, 1)
    holds: str | None = option(
        str,
        '"cumulative_factors"',
        *("rates", "survivors", "central_rates", "semiannual_rates"),
        *("survival_probabilities", "interval_probabilities"),
        *("returns", "factors", "cumulative_factors"),
    )
    scenarios: str | None = option(str, '"rows"', "rows", "columns")
    periods_per_year: int | None = option(int, "12")
    first_period: int | None = option(int, "0", 0, 1)
    scale: float | None = option(_NUMBER, "0.001")
    convert_to: str | None = option(str, '"last_birthday"', "last_birthday", "nearest_birthday")
    age_rating: int | None = option(int, "3")
    beyond: str | Mapping[str, str] | None = option((str, Mapping), '"hold"')
    below: str | Mapping[str, str] | None = option((str, Mapping), '"hold"')
    between: str | Mapping[str, str] | None = option((str, Mapping), '"interpolate"')
    missing: float | None = option(_NUMBER, "0")
    spot: bool | None = option(bool, "true")

    def _check_parts(self, owner: str) -> None:
        super()._check_parts(owner)
        for name in ("keys", "across"):
            self._check_each(name, str, owner)
        self._check_each("where", (str, date, *_NUMBER), owner)
        self._check_each("bands", (list, tuple), owner)
        if any(len(ends) != 2 for ends in (self.bands or {}).values()):
            raise self._misuse("bands", self.bands, owner)
        if self.periods_per_year is not None and self.periods_per_year < 1:
            raise self._misuse("periods_per_year", self.periods_per_year, owner)


def listed(value: str | Sequence[str] | None) -> list[str]:
    """An option that takes one name or several, as a list."""
    return [value] if isinstance(value, str) else list(value or ())
