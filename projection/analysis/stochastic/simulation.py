"""What a stochastic run gives back, and its sheets."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, Self, cast

import numpy as np
import polars as pl

from projection.actuarial.markets.hull_white import HullWhite, MarketSeries
from projection.analysis.stochastic import martingale_tests, risk_measures
from projection.errors import CalculationError, InputError, suggest
from projection.plan.ir.program import Floats
from projection.running.execution.evaluator import FAN_SCENARIOS
from projection.running.execution.product_output import ProductOutput
from projection.running.execution.reducers import CaseTotals, added
from projection.running.results.base_result import MOST_CHARTS
from projection.running.results.display import Chart, Summary, remarks
from projection.running.results.result import PointIds, Result, Tables, point_ids
from projection.running.scenarios.scenario_set import SCENARIO, ScenarioSet
from projection.text import counted

if TYPE_CHECKING:
    from projection.excel.xlsx.workbook import Book

_FAN = (0.05, 0.25, 0.5, 0.75, 0.95)
_SHOWN = {
    "mean": "Mean",
    "standard error": "Standard error of the mean",
    "standard deviation": "Standard deviation",
    "chance below 0, %": "Probability below 0, %",
    "chance above 0, %": "Probability above 0, %",
    "CTE 95%, lower tail": "Mean of the lowest 5%",
    "quantile 5%": "5% quantile",
    "quantile 50%": "Median",
    "quantile 95%": "95% quantile (VaR)",
    "CTE 95%, upper tail": "Mean of the highest 5% (CTE)",
}


class Simulation(Result):
    """A finished stochastic run.

    `values`, `totals` and `sums` are as in any run, but are means over the scenarios. A value that
    is None in any scenario is null.
    """

    _MAIN = "statistics"
    _KIND = "scenarios"

    @classmethod
    def _of(cls, record: dict[str, Any], outputs: Sequence[ProductOutput]) -> Self:
        result, scenarios = super()._of(record, outputs), _scenarios(outputs)
        if tests := _market_tests(outputs):
            result._tables["martingale_tests"] = pl.concat(tests).unique(maintain_order=True)
        record["scenarios"] = {
            **record.get("scenarios", {}),
            **{name: record["options"][name] for name in ("by", "outputs")},
            "count": len(scenarios),
            "seed": scenarios.seed,
            "generated": any(
                s.generated for each in outputs if (s := each.review.prepared.scenarios)
            ),
            "statistics": result.statistics.rows_by_key("statistic", named=True, unique=True),
        }
        return result

    @classmethod
    def _added_up(cls, outputs: Sequence[ProductOutput], run: Sequence[ProductOutput]) -> Tables:
        """A product that has no scenarios counts the same in each."""
        tables, ids = super()._added_up(outputs, run), _scenarios(run).ids
        sums, paths = dict[str, Floats](), dict[str, Floats]()
        for output in outputs:
            own = cast(CaseTotals, output.sums)
            by_scenario, by_step = own.scenario_sums, own.paths
            if output.review.prepared.scenarios is None:
                by_scenario = np.tile(list(own.sums().values()), (len(ids), 1))
                by_step = np.tile(own.totals.sum(axis=0), (min(len(ids), FAN_SCENARIOS), 1, 1))
            for place, name in enumerate(own.summed):
                sums[name] = added(sums.get(name, np.zeros(0)), by_scenario[:, place])
            for place, d in enumerate(own.columns):
                paths[d.name] = added(paths.get(d.name, np.zeros((0, 0))), by_step[:, place])
        if not all(np.isfinite(each).all() for each in sums.values()):
            raise CalculationError("A scenario's total is too large to hold.")
        scenarios = pl.DataFrame({SCENARIO: ids, **sums})
        sets = [found for each in run if (found := each.review.prepared.scenarios)]
        in_pairs = any(each.is_antithetic for each in sets)
        statistics = risk_measures.summarise(scenarios.drop(SCENARIO), in_pairs=in_pairs)
        return tables | {
            "scenarios": scenarios,
            "statistics": statistics,
            "fan": _fan(paths, tables["totals"]),
        }

    @cached_property
    def scenarios(self) -> pl.DataFrame:
        """`scenario` and every summed value."""
        return self._read("scenarios")

    @cached_property
    def statistics(self) -> pl.DataFrame:
        """The mean, spread, quantiles and CTEs of each summed value."""
        return self._read("statistics")

    @cached_property
    def fan(self) -> pl.DataFrame:
        """Quantiles of each summed column's total in each step, over the first 1,000 scenarios."""
        return self._read("fan")

    @cached_property
    def sums(self) -> dict[str, float]:
        """The mean of every summed value."""
        return {column.name: column[0] for column in self.statistics.drop("statistic")}

    def quantile(self, name: str, level: float) -> float:
        """A summed value at the rank ceil(level x scenarios). Of a loss, it is the VaR reserve.

        Args:
            name: A summed value.
            level: The confidence level, such as 0.95.
        """
        return risk_measures.quantile(self._ordered(name), level)

    def cte(self, name: str, level: float, *, tail: Literal["upper", "lower"] = "upper") -> float:
        """The mean of a summed value above its quantile: of a loss, the CTE reserve.

        The worst results of a profit are in its lower tail.

        Args:
            name: A summed value.
            level: The confidence level, such as 0.95.
            tail: `"upper"`, or `"lower"` for the mean of the lowest results.
        """
        if tail not in ("upper", "lower"):
            raise InputError(f'tail is "upper" or "lower", not {tail!r}.')
        if (mean := risk_measures.tail_mean(self._ordered(name), level, tail)) is None:
            raise InputError(
                f"None of {self.scenarios.height:,} scenarios lies beyond the level {level}. "
                "Run more scenarios."
            )
        return mean

    def steps(self, *points: PointIds, scenario: int | str | None = None) -> pl.DataFrame:
        """`point_id`, `scenario`, `t` and every column, in one scenario: by default the first.

        "1001@17" is point 1001 in scenario 17, here and in `to_excel`.

        Args:
            *points: The ids of the points.
        """
        if not (ids := point_ids(*points)):
            raise InputError('Name the points to see, as in steps("1001", scenario=17).')
        if not self._held and scenario is None:
            stored = self._read("steps").filter(pl.col(SCENARIO) == self.scenarios[SCENARIO][0])
            rows = [stored.filter(point_id=name) for name in ids]
            if all(each.height for each in rows) and not self._entries[1:]:
                return pl.concat(rows)
        return self._steps_of(ids, scenario)

    def _ordered(self, name: str) -> Floats:
        if name not in self.sums:
            raise InputError(f"The run has no summed value {name!r}. {suggest(name, self.sums)}")
        return np.sort(self.scenarios[name].to_numpy())

    def _chart(self, *columns: Any) -> Chart:
        """A summed value is drawn as a histogram."""
        if len(columns) == 1 and columns[0] in self.sums:
            return Chart("histogram", f"The spread of {columns[0]}", self.scenarios.select(columns))
        return super()._chart(*columns)

    def _in_per_cent(self) -> pl.DataFrame:
        is_probability = pl.col("statistic").is_in(risk_measures.PROBABILITIES)
        return self.statistics.select(
            pl.when(is_probability).then(pl.col("statistic") + ", %").otherwise("statistic"),
            *(pl.col(name) * pl.when(is_probability).then(100).otherwise(1) for name in self.sums),
        )

    def _headline(self, after_points: str = "") -> str:
        seed = f", seed {self._facts['seed']}" if self._facts.get("generated") else ""
        return super()._headline(f" in {counted(self._facts['count'], 'scenario')}{seed},")

    def _summary(self) -> Summary:
        if not self.sums:
            nothing = (
                "No value is summed, so there are no statistics. Mark one with @value(summed=True)."
            )
            return [self._headline(), nothing, *remarks(self._entries)]
        found = {statistic: figures for statistic, *figures in self._in_per_cent().rows()}
        rows = [(label, *found[name]) for name, label in _SHOWN.items()]
        table = pl.DataFrame(rows, [" ", *self.sums], orient="row")
        reserves = (
            "Of a loss, such as future_loss, the last two lines are the VaR and CTE reserves."
        )
        lines: Summary = [self._headline(), "", table, "", reserves]
        if "martingale_tests" in self._table_names:
            passed = self._read("martingale_tests")["passed"]
            lines = [*lines, f"The market passed {passed.sum()} of {len(passed)} martingale tests."]
        return [*lines, *remarks(self._entries)]

    def _draw(self, book: "Book") -> None:
        from projection.analysis import charts
        from projection.excel.xlsx.frame_sheet import frame_sheet

        count = self.scenarios.height
        over = f"over {count:,} scenarios"
        about = f"Each summed value {over}. The upper quantiles and CTEs of a loss are reserves."
        formats = {
            n: "#,##0.00" if abs(mean) >= 20 else "#,##0.0000" for n, mean in self.sums.items()
        }
        frame_sheet(book, "Statistics", self._in_per_cent(), about=about, formats=formats)
        random = [name for name in self.sums if self.scenarios[name].n_unique() > 1]
        for name in (random or list(self.sums))[:MOST_CHARTS]:
            about = f"The portfolio's total of {name}, {over}."
            charts.histogram(book, name, self.scenarios[name].to_numpy(), "scenarios", about)
        fans = self.fan.partition_by("column")
        spread = (pl.col("95%") - pl.col("5%")).max() > 1e-9 * pl.col("95%").abs().max()
        varying = [each for each in fans if each.select(spread).item()]
        for fan in (varying or fans[:1])[:MOST_CHARTS]:
            name = fan["column"][0]
            about = f"Quantiles of {name} in each step, in {min(count, FAN_SCENARIOS):,} scenarios."
            charts.fan(book, name, about, fan.drop("column"))
        if "martingale_tests" in self._table_names:
            tests = self._read("martingale_tests").with_columns(
                pl.col("passed").replace_strict({True: "yes", False: "NO"})
            )
            formats = dict.fromkeys(tests.columns[2:5], "0.00000000")
            formats |= {"year": "General", "standard errors apart": "0.00"}
            about = martingale_tests.ABOUT
            frame_sheet(book, "Martingale tests", tests, about=about, formats=formats)
        about = "Each summed value in each scenario."
        frame_sheet(book, "Scenarios", self.scenarios, about=about, rest="scenarios.parquet")
        super()._draw(book)


def _scenarios(outputs: Sequence[ProductOutput]) -> ScenarioSet:
    return next(filter(None, (output.review.prepared.scenarios for output in outputs)))


def _market_tests(outputs: Sequence[ProductOutput]) -> list[pl.DataFrame]:
    """The martingale tests of each market, as far as the totals go."""
    series: dict[HullWhite, list[MarketSeries]] = {}
    for output in outputs:
        if scenarios := output.review.prepared.scenarios:
            for each in scenarios.series.values():
                series.setdefault(each.market, []).append(each)
    scenarios = _scenarios(outputs)
    steps = max(cast(int, output.totals["t"].max() or 0) for output in outputs)
    return [martingale_tests.martingale_tests(each, scenarios, steps) for each in series.values()]


def _fan(paths: dict[str, Floats], totals: pl.DataFrame) -> pl.DataFrame:
    """`paths` has each summed column by scenario and step. A blank row 0 is left out."""
    names = [risk_measures.percent(level) for level in _FAN]
    schema = {"column": pl.String, "t": pl.Int64, **dict.fromkeys(names, pl.Float64)}
    columns, steps, parts = list[str](), list[int](), [np.zeros((len(_FAN), 0))]
    row_zero = totals.filter(t=0)
    for name, cells in paths.items():
        first = int(row_zero[name].is_null().all())
        ranks = [risk_measures.rank(level, len(cells)) - 1 for level in _FAN]
        parts.append(np.sort(cells[:, first:], axis=0)[ranks])
        columns += [name] * (cells.shape[1] - first)
        steps += range(first, cells.shape[1])
    return pl.DataFrame([columns, steps, *np.hstack(parts)], schema, orient="col")
