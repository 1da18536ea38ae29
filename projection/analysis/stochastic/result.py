"""What a stochastic run gives back, and its workbook."""

from collections.abc import Mapping
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import numpy as np
import polars as pl

from projection.analysis.core.base_result import MOST_CHARTS, Answer
from projection.analysis.core.scenario_set import SCENARIO
from projection.analysis.stochastic import risk_measures
from projection.analysis.stochastic.scenario_review import Paths, Reviewed
from projection.errors import InputError, suggest
from projection.excel import Excerpt, Report, write_review
from projection.plan.ir.program import Floats
from projection.running.config.run_spec import Run
from projection.running.results.excel_export import save_workbook
from projection.running.results.result import PointIds, point_ids
from projection.running.results.stored_result import Store
from projection.running.results.workbook_data import bounds, require_few_reviewed, sources
from projection.running.storage.manifest import record_inputs

if TYPE_CHECKING:
    from projection.excel.xlsx.workbook import Book

_FAN = (0.05, 0.25, 0.5, 0.75, 0.95)


class Simulation(Answer):
    """A finished stochastic run.

    `scenarios` has each summed value in each scenario, and `statistics` describes those. `values`,
    `totals` and `sums` are as in any run, but are means over the scenarios.
    """

    def __init__(
        self,
        paths: Paths,
        scenarios: pl.DataFrame,
        values: pl.DataFrame | None,
        totals: pl.DataFrame,
        by_step: Mapping[str, Floats],
    ) -> None:
        self._paths, self._by_step = paths, by_step
        self._reviewed: Reviewed | None = None
        self.scenarios, self._values, self.totals = scenarios, values, totals
        self.statistics = risk_measures.summarise(scenarios.drop(SCENARIO))
        self.sums: dict[str, float] = {s.name: s[0] for s in self.statistics.drop("statistic")}

    @cached_property
    def values(self) -> pl.DataFrame:
        """`point_id` and the mean of every numeric value. It is null if that is ever None."""
        if self._values is not None:
            return self._values
        folder = self._paths.study.folder
        assert folder is not None
        return Store(folder.path, dict(self.manifest)).table("values")

    def quantile(self, name: str, level: float) -> float:
        """A summed value at the rank ceil(level x scenarios). Of a loss, it is the VaR reserve."""
        return risk_measures.quantile(self._ordered(name), level)

    def cte(self, name: str, level: float, *, tail: Literal["upper", "lower"] = "upper") -> float:
        """The mean of a summed value above its quantile: of a loss, the CTE reserve.

        The worst results of a profit are in its lower tail.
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
        """`point_id`, `scenario`, `t` and every column, in one scenario: by default the first."""
        if not (ids := point_ids(*points)):
            raise InputError('Name the points to see, as in steps("1001", scenario=17).')
        return self._paths.review(self._paths.pairs(ids, scenario)).steps

    @cached_property
    def fan(self) -> pl.DataFrame:
        """Quantiles of each summed column's total in each step, over the first 1,000 scenarios."""
        names = [risk_measures.percent(level) for level in _FAN]
        schema = {"column": pl.String, "t": pl.Int64, **dict.fromkeys(names, pl.Float64)}
        parts = [pl.DataFrame(schema=schema)]
        for name, cells in self._by_step.items():
            ordered = np.sort(cells, axis=0)
            found = [ordered[risk_measures.rank(level, len(ordered)) - 1] for level in _FAN]
            part = {"column": name, "t": np.arange(cells.shape[1])}
            first = int(not self._paths.ready.plan.definitions[name].has_row_zero)
            parts.append(pl.DataFrame(part | dict(zip(names, found, strict=True))).slice(first))
        return pl.concat(parts)

    def to_excel(self, path: str | PathLike[str], *, review: PointIds = ()) -> Path:
        """Write the statistics and charts, and a live sheet for each of `review`.

        "1001@17" is point 1001 in scenario 17. The default is the first few points in the first.
        """
        require_few_reviewed(asked := point_ids(review))
        report = self._report(self._paths.review(self._paths.pairs(asked)))
        return save_workbook(Path(path), lambda at: write_review(at, [report], more=self._draw))

    def _runs(self) -> tuple[Run, ...]:
        return (self._paths.study.run,)

    def _ordered(self, name: str) -> Floats:
        if name not in self.sums:
            raise InputError(f"The run has no summed value {name!r}. {suggest(name, self.sums)}")
        return np.sort(self.scenarios[name].to_numpy())

    def _frames(self) -> dict[str, pl.DataFrame]:
        names = ("statistics", "scenarios", "totals", "fan")
        steps = {"steps": self._reviewed.steps} if self._reviewed else {}
        return {name: getattr(self, name) for name in names} | steps

    def _save_book(self, path: str | PathLike[str]) -> None:
        assert self._reviewed is not None
        write_review(path, [self._report(self._reviewed)], more=self._draw)

    def _report(self, reviewed: Reviewed) -> Report:
        paths, count, plan = self._paths, self._paths.count, reviewed.plan
        seed = {"Seed": paths.market.seed} if paths.market.generated else {}
        rejected = paths.study.rejected
        left_out = 0 if rejected is None else rejected.height
        entry = (paths.study.manifest.get("products") or [record_inputs(paths.reading, None)])[0]
        return Report(
            plan=plan,
            name=paths.study.run.name,
            engine=paths.study.engine,
            points_read=count + left_out,
            sums=self.sums,
            totals=self.totals,
            values=Excerpt(paths.first_values, count, "values.parquet"),
            points=Excerpt(paths.first_points, count, paths.reading.source.name),
            reviewed=reviewed.points,
            sources=sources(entry),
            bounds=bounds(paths.study.run.product),
            facts={"Scenarios": self.scenarios.height, **seed},
            point_sums=paths.point_sums,
            defaulted=plan.defaulted,
            unused_columns=paths.reading.unused_columns,
            checks=dict.fromkeys((d.name for d in plan.checks), 0),
            rejected=None if rejected is None else Excerpt(rejected, left_out, "rejected.csv"),
            notes=["Values and totals are means over the scenarios. A point sheet shows one."],
        )

    def _draw(self, book: "Book") -> None:
        from projection.analysis.core import charts
        from projection.excel.xlsx.frame_sheet import frame_sheet

        over = f"over {self.scenarios.height:,} scenarios"
        chance = pl.col("statistic").str.starts_with("chance")
        in_per_cent = self.statistics.select(
            pl.when(chance).then(pl.col("statistic") + ", %").otherwise("statistic"),
            *(pl.col(name) * pl.when(chance).then(100).otherwise(1) for name in self.sums),
        )
        about = f"Each summed value {over}. The upper quantiles and CTEs of a loss are reserves."
        formats = {
            n: "#,##0.00" if abs(mean) >= 20 else "#,##0.0000" for n, mean in self.sums.items()
        }
        frame_sheet(book, "Statistics", in_per_cent, about=about, formats=formats)
        random = [name for name in self.sums if self.scenarios[name].n_unique() > 1]
        for name in (random or list(self.sums))[:MOST_CHARTS]:
            about = f"The portfolio's total of {name}, {over}."
            charts.histogram(book, name, self.scenarios[name].to_numpy(), "scenarios", about)
        spreads = {name: np.ptp(cells, axis=0).max() for name, cells in self._by_step.items()}
        moving = [n for n, spread in spreads.items() if spread > 1e-9 * abs(self._by_step[n]).max()]
        for name in (moving or list(spreads)[:1])[:MOST_CHARTS]:
            about = f"Quantiles of {name} in each step, in {len(self._by_step[name]):,} scenarios."
            charts.fan(book, name, about, self.fan.filter(pl.col("column") == name).drop("column"))
        about = "Each summed value in each scenario."
        frame_sheet(book, "Scenarios", self.scenarios, about=about, rest="scenarios.parquet")
