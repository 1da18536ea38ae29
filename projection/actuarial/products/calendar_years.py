"""The calendar year of each step, and mortality improvement from year to year."""

from datetime import date

from projection.actuarial.products.declarations import PERCENT
from projection.errors import InputError
from projection.language import Assumption, Expr, Product, column, floor, maximum, minimum, where
from projection.language.expressions import Operand
from projection.language.members import AssumptionExpr
from projection.plan.frontend.tables_read import has_point_column


def position_in_time(day: Expr | date, steps_per_year: int) -> Expr | float:
    """The end of a day, as a year and its part.

    A month's step is placed to the day, as if every month were as long as December and January.
    """
    if steps_per_year >= 12:
        return day.year + (day.month - 1 + day.day / 31) / 12
    days = (367 * day.month - 362) // 12 - 2 * (day.month > 2) + day.day
    return day.year + days / 365


def _has_calendar(self: "CalendarYears") -> bool:
    # A column of the model points with this name keeps its meaning as a table's key.
    return self.valuation_date is not None and not has_point_column(self, "calendar_year")


class _Scale(Assumption):
    is_cumulated = True


class CalendarYears(Product):
    """A product whose tables may be keyed by `calendar_year`, and whose mortality may improve."""

    mortality_improvement = _Scale(
        default=0,
        minimum=-0.2,
        maximum=0.2,
        description="Yearly fall in mortality: a number, or a table by age, sex and calendar_year.",
        format=PERCENT,
    )
    mortality_base_year = Assumption(
        minimum=1850,
        maximum=2250,
        description="The calendar year to which the rates of mortality apply before improvement.",
        format="0",
    )

    @column(only_if=_has_calendar, format="0")
    def calendar_year(self) -> Expr:
        """The year in which most of the step lies. It needs the run's valuation_date."""
        return self._year_of_step()

    def with_improvement(self, mortality: Expr, *, force: bool = False, **keys: Operand) -> Expr:
        """A base rate of `mortality`, improved to the step's calendar year.

        A probability of 1 closes the table, and stays 1. `force` says that the rate is a force,
        and not a probability. With `keys`, as for a second life, the scale is read at those keys
        and may have no others.
        """
        # A subclass that declares its own mortality_improvement applies it in its own way.
        is_ours = type(self).mortality_improvement is CalendarYears.mortality_improvement
        if not (is_ours and self.is_given("mortality_improvement")):
            return mortality
        improved = mortality * self._improvement_factor(keys)
        return improved if force else where(mortality < 1, minimum(1, improved), 1)

    def _improvement_factor(self, keys: dict[str, Operand]) -> Expr:
        if self.valuation_date is None:
            raise InputError(
                "mortality_improvement needs to know the calendar year. Give the run a "
                "valuation_date, such as valuation_date = 2025-12-31."
            )
        if not self.is_given("mortality_base_year"):
            raise InputError(
                "mortality_improvement needs mortality_base_year, the calendar year to which the "
                "table of mortality applies. Give it among the run's assumptions."
            )

        def read(assumption: AssumptionExpr, **more: Operand) -> Expr:
            if keys:
                return assumption.lookup(**keys | more)
            return assumption.with_keys(**more) if more else assumption

        scale, base_year = self.mortality_improvement, read(self.mortality_base_year)
        year = self.calendar_year if _has_calendar(self) else self._year_of_step()
        # A policy that is priced again from its issue may go back before the scale begins.
        year = maximum(year, minimum(base_year, self.valuation_date.year))
        if "calendar_year" not in scale.keys:
            return (1 - read(scale)) ** (year - base_year)
        # The run has restated a scale by year as cumulative factors.
        return read(scale, calendar_year=year) / read(scale, calendar_year=base_year)

    def _year_of_step(self) -> Expr:
        return floor(
            self._middle_of_step() - 1e-9
        )  # A step that is split evenly takes the earlier.

    def _middle_of_step(self) -> Expr:
        assert self.valuation_date is not None
        start = position_in_time(self.valuation_date, self.steps_per_year)
        return start + (self.t - 0.5) / self.steps_per_year
