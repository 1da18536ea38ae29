"""A survival model, and the tables and other models that can be made from any one."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Literal

from numpy.typing import ArrayLike

from projection.actuarial.interest import Rate
from projection.actuarial.numerics.arrays import (
    number,
)
from projection.actuarial.survival import adjustments
from projection.actuarial.survival.fractional_ages import YearlyRates
from projection.actuarial.survival.mortality import Mortality
from projection.actuarial.survival.table_output import (
    commutation_columns,
    life_table,
    mortality_table,
)

if TYPE_CHECKING:
    import polars as pl

    from projection.tables import Table


class SurvivalModel(Mortality):
    """Mortality by attained age and, if it is select, by the years since selection."""

    assumption_kind: Literal["probability", "intensity"] = "probability"
    """What a run gets from this model: probabilities."""

    def table(self, ages: ArrayLike | None = None) -> "pl.DataFrame":
        """The ultimate life table, with columns `age`, `l`, `d` and `q`.

        Args:
            ages: The ages to list. The default is all of them.
        """
        return life_table(self, ages)

    def commutation(self, interest: Rate, ages: ArrayLike | None = None) -> "pl.DataFrame":
        """The ultimate commutation columns: `age`, `D`, `N`, `S`, `C`, `M` and `R`.

        Args:
            interest: An annual effective rate, an `Interest` or a `YieldCurve`.
            ages: The ages to list. The default is all of them.
        """
        return commutation_columns(self, interest, ages)

    def scaled(self, factor: float, *, on: Literal["q", "force"] = "q") -> "SurvivalModel":
        """The model with its mortality multiplied by `factor`. A closing q of 1 stays 1.

        `on` says what is multiplied: each year's `"q"`, capped at 1, or the `"force"`.
        """
        return Scaled(self, factor, on)

    def rated(self, years: float) -> "SurvivalModel":
        """The mortality of a life `years` older, or younger if that is negative."""
        return Rated(self, number(years, "The age rating"))

    def improved(
        self,
        rates: "float | Callable[[Any, Any], Any] | Table",
        *,
        base_year: int,
        year: int | None = None,
        born: int | None = None,
        **keys: object,
    ) -> "SurvivalModel":
        """Mortality that is this model's in `base_year`, and falls each year by `rates`.

        `rates` is a number, a function of age and year, or a table by `age`, `calendar_year` (or
        `year`) or both. `keys` choose a value for any other key, as in `sex="F"`; by default it
        is the one chosen in `LifeTable.from_table`.

        Give `year`, in which every life has the age stated, or `born`, for one generation.
        """
        return Improved(self, rates, base_year, year, born, keys)

    def closed(self, age: int) -> "SurvivalModel":
        """The same model with q = 1 at `age`, so that it gives whole-life values."""
        return Closed(self, age)

    def converted(self, *, to: Literal["last_birthday", "nearest_birthday"]) -> "SurvivalModel":
        """The rates by age last birthday, if this model's are by age nearest, or the reverse.

        Args:
            to: The definition of age that the new model has.
        """
        return Converted(self, to)

    def as_assumption(self, name: str) -> "Table":
        """Annual q for a run's assumption `name`: by `age`, and by `duration` if select."""
        return mortality_table(self, name)


class YearlyModel(YearlyRates, SurvivalModel):
    """A model with one rate for each year of age."""


class Scaled(adjustments.Scaling, SurvivalModel):
    """What `scaled` gives."""


class Rated(adjustments.AgeRating, SurvivalModel):
    """What `rated` gives."""


class Improved(adjustments.Improvement, SurvivalModel):
    """What `improved` gives."""


class Converted(adjustments.AgeConversion, SurvivalModel):
    """What `converted` gives."""


class Closed(adjustments.Closing, SurvivalModel):
    """What `closed` gives."""
