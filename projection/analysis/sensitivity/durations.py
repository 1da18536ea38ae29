"""Effective duration, convexity and key-rate durations, by valuing again on raised spot rates."""

import math
from collections.abc import Iterator, Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from projection.analysis.curves import Curves, as_read, common_rates
from projection.analysis.sensitivity.shocks import for_product
from projection.errors import CalculationError, InputError, ProjectionError, suggest
from projection.language import Assumption
from projection.language.product import members
from projection.plan import Plan
from projection.running.config.options import Options
from projection.running.config.run_spec import Run
from projection.running.execution.cases import Case, Planner, summed_values
from projection.running.execution.driver import require_within_limit
from projection.running.parallel.engine_selection import choose_engine
from projection.running.preparation.prepared_run import OpenRun, prepare
from projection.running.results.base_result import BaseResult
from projection.running.results.display import Chart, Summary, remarks
from projection.running.results.verification import Finding, Recheck
from projection.running.runner import naming
from projection.running.session import open_session
from projection.tables import Table
from projection.text import cell_text

if TYPE_CHECKING:
    from projection.excel.xlsx.workbook import Book

DEFAULT_KEYS = (1, 2, 5, 10, 20, 30)
MOST_KEYS = 100
_RISE = 0.0001


class Durations(BaseResult):
    """`table` has `key` and `duration`, with the overall figures in each row beside them."""

    _MAIN = "durations"

    @property
    def value(self) -> float:
        """The portfolio's total of the value, on the run's own rates."""
        return float(self._facts["total"])

    @property
    def duration(self) -> float:
        """Modified duration: the share of the value lost for a unit rise in all spot rates."""
        return float(self.table["overall_duration"][0])

    @property
    def convexity(self) -> float:
        """The second derivative for that rise, over the value."""
        return float(self.table["convexity"][0])

    @property
    def _subject(self) -> str:
        return f"{self._facts['of']} to {self._facts['rate']}"

    def _overall(self) -> pl.DataFrame:
        names = [
            f"Total of {self._facts['of']}",
            "Duration",
            "Convexity",
            "Change for a rise of 0.01%",
        ]
        figures = [self.value, self.duration, self.convexity, -self.value * self.duration * _RISE]
        return pl.DataFrame({"measure": names, "value": figures})

    def _summary(self) -> Summary:
        keys = self._chart(None).figures.with_columns(pl.col("duration").round(6))
        title = f"Durations of {self._record['name']}: {self._subject}"
        return [title, "", self._overall(), "", keys, "", *remarks(self._record["products"])]

    def _chart(self, name: str | None) -> Chart:
        keys = pl.Series("Maturity in years", [f"{key:g}" for key in self.table["key"]])
        about = f"They add up to the duration of {cell_text(self.duration)}."
        figures = pl.DataFrame([keys, self.table["duration"]])
        return Chart("column", f"Key-rate durations: {self._subject}", figures, about)

    def _draw(self, book: "Book") -> None:
        from projection.analysis import charts
        from projection.excel.xlsx.frame_sheet import frame_sheet

        about = f"The sensitivity of {self._subject}, from moves of 0.01% in the annual spot rates."
        frame_sheet(
            book, "Durations", self._overall(), about=about, formats={"value": "#,##0.0000"}
        )
        charts.plain(book, "Key rates", self._chart(None))


def run_durations(
    runs: Sequence[Run], options: Options, *, of: str, rate: str, keys: Sequence[Any] | None
) -> Durations:
    """The rate moves in each product that has it. The value is the total of them all."""
    maturities, engine = _maturities(keys), choose_engine(options.engine)
    # The run as it is, then up and down at all maturities, then up and down at each key.
    shapes = [np.ones(len(maturities)), *np.eye(len(maturities))]
    rises = [0 * shapes[0], *(sign * _RISE * shape for shape in shapes for sign in (1, -1))]
    planner = Planner(
        engine, lambda plan: [n for n in summed_values(plan) if n == of], checks=False
    )
    names, work = for_product(rate, runs, [()] * len(runs)), []
    for place, run in enumerate(runs):
        with naming(run):
            opened = OpenRun.of(run)
            plain = prepare(run).plan
            cases = _cases(planner, opened, plain, names.get(place), maturities, rises)
            work.append((opened.prepare([plain, *(case.plan for case in cases)]), cases))
    known = [name for prepared, _ in work for name in summed_values(prepared.plan)]
    if of not in known:
        raise InputError(f"The run has no summed value {of!r}. {suggest(of, known)}")
    require_within_limit([(prepared, case) for prepared, cases in work for case in cases], options)
    question = {"of": of, "rate": rate, "keys": maturities}
    with open_session(
        "durations", [p for p, _ in work], engine, options, ["durations"], **question
    ) as session:
        totals = np.zeros(len(rises))
        for prepared, cases in work:
            with naming(prepared.run):
                found = session.driver.totals(prepared, cases)[1]
                if error := next((each.error for each in found if each.error), None):
                    raise CalculationError(error)
                totals += [each.sums().get(of, 0.0) for each in found]
        value, up, down = totals[0], totals[1::2], totals[2::2]
        if abs(value) <= 1e-9 * abs(up[0] - down[0]):
            raise CalculationError(
                f"The total of {of} is 0, so it has no duration. Take income and outgo separately."
            )
        duration, *by_key = (down - up) / (2 * _RISE * value) + 0.0
        convexity = (up[0] + down[0] - 2 * value) / (_RISE**2 * value)
        table = pl.DataFrame({"key": maturities, "duration": by_key})
        table = table.with_columns(overall_duration=duration, convexity=convexity)
        session.add_facts(total=value, duration=duration, convexity=convexity)
        session.add_facts(notes=list(_notes(of, rate, value, duration, by_key)))
        return session.publish(Durations(session.record, {"durations": table}))


def _maturities(keys: Sequence[Any] | None) -> Any:
    keys = DEFAULT_KEYS if keys is None else keys
    are_numbers = all(isinstance(key, Real) and 0 <= float(key) < math.inf for key in keys)
    if not (are_numbers and 0 < len(keys) <= MOST_KEYS and (np.diff(keys) > 0).all()):
        raise InputError(
            f"The keys are up to {MOST_KEYS} maturities in years, in ascending order, as in 1,5,10."
        )
    return np.array(keys, dtype=np.float64)


def _cases(
    planner: Planner,
    opened: OpenRun,
    plan: Plan,
    name: str | None,
    maturities: Any,
    rises: Sequence[Any],
) -> list[Case]:
    """A case for each rise. A product that lacks the rate has one, which stands for them all."""
    run, source = opened.run, opened.source
    if name is None:
        return [planner.case(run, source.columns, source.name)]
    rates = [n for n, member in members(run.product).items() if isinstance(member, Assumption)]
    if name not in rates:
        raise InputError(
            f"{run.product.__name__} has no assumption {name!r}. {suggest(name, rates)}"
        )
    given, has_formula = as_read(run, plan, name), callable(getattr(run.product, name).default)
    if given is None and has_formula and name not in run.assumptions and not run.is_stochastic:
        by_step = common_rates(run, plan, name, source.columns)
        given = (
            None if by_step is None else Curves(name, [{}], [by_step], run.steps_per_year).table()
        )
    if given is None:
        raise InputError(
            f"{name} is not a number or a curve that the model reads in this run. Give it one, or "
            "name the assumption that discounts."
        )
    curves, cases = Curves.of(name, given, run.steps_per_year), []
    for rise in rises:
        is_level = not isinstance(given, Table) and (rise == rise[0]).all()
        moved = given + rise[0] if is_level else curves.with_spots_raised(maturities, rise).table()
        try:
            cases.append(planner.case(run.assuming({name: moved}), source.columns, source.name))
        except ProjectionError as error:
            advice = "" if is_level else "\nIf it must be one rate, give one key, as in --keys 1."
            raise type(error)(f"With {name} moved by 0.01%: {error}{advice}") from None
    return cases


def _notes(of: str, rate: str, value: float, duration: float, by_key: list[float]) -> Iterator[str]:
    if value < 0:
        yield f"{of} is negative, so a positive duration means that it rises with {rate}."
    if not any([duration, *by_key]):
        yield f"{of} does not depend on {rate} in this run."
    elif abs(sum(by_key) - duration) > 1e-3 * sum(map(abs, by_key)):
        yield "The key-rate durations do not add up to the duration: the value is not smooth here."


def recheck_durations(check: Recheck) -> Iterator[Finding]:
    facts, stored = check.store.manifest["durations"], check.store.scan("durations").collect()
    if not check.affordable(size := check.projections() * (2 * stored.height + 3)):
        yield check.too_large(size)
        return
    asked = {name: facts[name] for name in ("of", "rate", "keys")}
    again = run_durations(check.runs, Options(engine=check.engine), **asked).table
    # A difference over 0.01% magnifies rounding, and the second difference of convexity more so.
    yield check.compare(stored.select("key", "duration"), again, "key", size=1 / _RISE)
