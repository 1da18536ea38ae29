"""What is to be run: one product, its points and its basis."""

from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import Any

from projection.errors import InputError
from projection.language.dimensions import Dimension, read_labels
from projection.language.members import Assumption, Field, Member
from projection.language.product import Product, members
from projection.plan.frontend.assumption_checks import read_choice
from projection.plan.frontend.field_columns import FieldColumns
from projection.readers import Points
from projection.running.config.assumptions import (
    Written,
    is_stochastic,
    names_a_series,
    read_assumption,
    snapshot,
)
from projection.running.config.file_hashes import InputFile

_WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
MAX_STEPS_PER_YEAR = 366
RUN_SETTINGS = ("steps_per_year", "valuation_date", "scenarios", "seed")
"""What a run states once for all its products, outside the assumptions."""


@dataclass(frozen=True)
class ReviewWorkbook:
    """A workbook to run. `model` and `points` are the new places of the files that it names.

    `tell` is given each line that the user should see.
    """

    path: Path
    model: str | None = None
    points: Any = None
    skip_bad_edits: bool = False
    tell: Callable[[str], None] = print

    @staticmethod
    def is_named_by(target: object) -> bool:
        return isinstance(target, str | PathLike) and Path(target).suffix.lower() in _WORKBOOKS


@dataclass(frozen=True, kw_only=True, eq=False)
class Run:
    """One product's run.

    `assumptions` holds numbers, lists, `Table`s, settings' choices, models and generators of
    scenarios. `written` says how each came from a file. `label` is the product's name in a run of
    several. `scenarios`, `seed`, `cases` and `market` are as given, and paths in them start from
    `folder`. `workbook` records the review workbook that it repeats, if any, and the edits.
    `basis_workbooks` are those that its assumptions were read from.
    """

    product: type[Product]
    points: Points
    assumptions: Mapping[str, object] = field(default_factory=dict)
    steps_per_year: int = 1
    valuation_date: date | None = None
    skip_bad_points: bool = False
    name: str = "run"
    label: str = ""
    file: Path | None = None
    written: Mapping[str, Written] = field(default_factory=dict)
    scenarios: Any = None
    seed: Any = None
    cases: Mapping[str, Any] = field(default_factory=dict)
    market: Mapping[str, Any] | None = None
    workbook: Mapping[str, Any] | None = None
    basis_workbooks: tuple[InputFile, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "steps_per_year", _steps_per_year(self.steps_per_year))
        object.__setattr__(self, "valuation_date", _valuation_date(self.valuation_date))
        labels = {
            name: read_choice(name, member, given)
            for name, given in self.assumptions.items()
            if isinstance(member := getattr(self.product, str(name), None), Dimension)
        }
        object.__setattr__(self, "assumptions", {**self.assumptions, **labels})

    def label_fields(self, name: str) -> dict[str, Field]:
        """For a field that varies over dimensions, a plain one for each of its columns."""
        field = getattr(self.product, name, None)
        if not (isinstance(field, Field) and field.over):
            return {}
        dimensions = {
            each: read_labels(self.assumptions.get(each, member.choices[0]))
            for each, member in members(self.product).items()
            if isinstance(member, Dimension)
        }
        plain = copy(field)
        plain.over = ()
        return dict.fromkeys(FieldColumns((), dimensions).names(name, field), plain)

    @property
    def members(self) -> dict[str, Member]:
        """The product's members, and the columns of its fields such as `allocation_bond`."""
        own = members(self.product)
        columns = [self.label_fields(name) for name, member in own.items() if member.over]
        return {name: field for each in columns for name, field in each.items()} | own

    @property
    def folder(self) -> Path:
        return self.file.parent if self.file else Path()

    @property
    def is_stochastic(self) -> bool:
        return any(map(is_stochastic, self.assumptions.values()))

    def assuming(self, given: Mapping[str, Any], folder: Path = Path()) -> "Run":
        """The run with these assumptions too, each as a run file or Python gives it.

        A file or a frame that replaces a table is read with that table's options. A name such
        as `market.volatility` changes that parameter in every series of the market.
        """
        assumptions, written = dict(self.assumptions), dict(self.written)
        # A product's own generated assumption called market keeps its parameters.
        own = assumptions.get("market")
        is_own = is_stochastic(own) and not hasattr(own, "market")
        parameters = {n: p for n, p in given.items() if str(n).startswith("market.") and not is_own}
        for name, each in given.items():
            if name in parameters:
                continue
            assumptions[name] = each
            if isinstance(getattr(self.product, str(name), None), Assumption):
                start = folder
                if self.market and names_a_series(each):
                    each, start = {"hull_white": self.market, **each}, self.folder
                assumptions[name], origin = read_assumption(name, each, start, written.get(name))
                written |= {name: origin} if origin else {}
        for name, each in parameters.items():
            from projection.actuarial.model_spec import with_market_parameter

            assumptions |= with_market_parameter(assumptions, name.partition(".")[2], each, folder)
        return replace(self, assumptions=assumptions, written=written)

    def on_points(self, points: Any) -> "Run":
        """The run on other points, read with the same options unless they bring their own."""
        if not isinstance(points, Points):
            points = self.points.with_sources(points)
        return replace(self, points=snapshot(points))


def _steps_per_year(given: object) -> int:
    whole = isinstance(given, Integral) and not isinstance(given, bool)
    if whole and 1 <= (steps := int(str(given))) <= MAX_STEPS_PER_YEAR:
        return steps
    raise InputError(
        f"steps_per_year is a whole number from 1 to {MAX_STEPS_PER_YEAR}, such as 12 for "
        f"monthly steps, not {given!r}."
    )


def _valuation_date(given: object) -> date | None:
    if isinstance(given, datetime):
        return given.date()
    if given is None or isinstance(given, date):
        return given
    try:
        return date.fromisoformat(given if isinstance(given, str) else "")
    except ValueError:
        raise InputError(
            f"valuation_date cannot be {given!r}. Write the year first, as in 2025-12-31."
        ) from None
