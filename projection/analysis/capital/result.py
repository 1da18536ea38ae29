"""What `projection.capital` gives back."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from projection.analysis.capital.rules import CapitalRules, by_risk
from projection.running.results.base_result import BaseResult, chosen
from projection.running.results.display import Chart, Summary, first_rows, remarks

if TYPE_CHECKING:
    from projection.excel.xlsx.workbook import Book


class Capital(BaseResult):
    """The standard formula's life underwriting capital at each year end, and the risk margin."""

    _MAIN = "capital"

    @cached_property
    def by_year(self) -> pl.DataFrame:
        """`t` in years, `bel`, the capital for each stress, and their aggregate `life`.

        With an earned premium, it also has `operational`, and the sum of the two as `scr`.
        """
        return self._read("capital")

    @property
    def risk_margin(self) -> float | None:
        """Under the chosen rules. It is None, with a warning, if the run has no one curve."""
        return self.risk_margins.get(self._rules.name)

    @property
    def risk_margins(self) -> dict[str, float]:
        """Under each set of rules, all on this capital."""
        return {name: float(costs.sum()) for name, costs in self._yearly_costs.items()}

    @property
    def interest(self) -> pl.DataFrame | None:
        """`bel` and its `change` on each `curve`: base, up and down. None if there is no curve."""
        return self._read("interest") if "interest" in self._table_names else None

    @property
    def _rules(self) -> CapitalRules:
        return CapitalRules(self._facts["rules"], self._facts["parameters"])

    @cached_property
    def _yearly_costs(self) -> dict[str, pl.Series]:
        if self._facts["discount"] is None:
            return {}
        held, discount = self.by_year[:, -1].to_numpy(), np.array(self._facts["discount"])
        return {
            name: pl.Series(name, CapitalRules(name, parameters).yearly_costs(held, discount))
            for name, parameters in self._facts["compared"].items()
        }

    def _summary(self) -> Summary:
        start = self.by_year.head(1).drop("t").unpivot(variable_name="at the start", value_name="")
        title = f"Capital of {self._record['name']}, under the rules {self._rules.name}"
        parts: list[str | pl.DataFrame] = [title, "", start, ""]
        if margins := self.risk_margins:
            parts += [pl.DataFrame({"rules": list(margins), "risk margin": margins.values()}), ""]
        if self.interest is not None:
            parts += [self.interest, ""]
        if "sums" in self._table_names:
            sums = self._read("sums")
            keys = sums.columns[: sums.columns.index("bel") + 1]
            shown = sums.select(*keys, *sums.columns[sums.columns.index("life") :])
            parts += ["Each group on its own", *first_rows(shown), ""]
        return [*parts, *remarks(self._record["products"])]

    def _chart(self, name: str | None) -> Chart:
        if name is not None:
            figures = self.by_year.select("t", chosen(name, self.by_year.columns[1:]))
        else:
            risks = [risk for risk in by_risk(self.by_year) if risk.ne(0).any()]
            figures = self.by_year.select("t", "life").with_columns(risks)
        return Chart("line", "The run-off of the capital", figures.rename({"t": "year"}))

    def _draw(self, book: "Book") -> None:
        from projection.analysis.capital.sheets import CapitalSheets

        sheets = CapitalSheets(book, self._rules, self._read("totals"), self.by_year)
        sheets.write(self._facts["compared"], self._facts["discount"], self.interest)
        self._draw_sums(book, "Each group's capital at the start, on its own")
