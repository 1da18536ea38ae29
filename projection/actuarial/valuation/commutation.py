"""Values worked out from tabulated factors, when the model behind them is not at hand."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from projection.actuarial.interest import Interest, PerYear, Rate, discounting
from projection.actuarial.numerics.arrays import (
    Array,
    Values,
    choice,
    common_shape,
    frequency,
    number,
    numbers,
    result,
)
from projection.actuarial.numerics.labels import AGE, as_dict, by_label
from projection.actuarial.survival.laws import DeMoivre
from projection.actuarial.survival.status import Certain
from projection.actuarial.valuation.approximations import woolhouse_weights
from projection.actuarial.valuation.present_values import Timing, annuity
from projection.errors import InputError
from projection.pandas_objects import is_pandas

if TYPE_CHECKING:
    import polars as pl


def _level(interest: Rate | None) -> Interest:
    rate = None if interest is None else discounting(interest)
    if not isinstance(rate, Interest):
        raise InputError("This needs a level rate of interest.")
    return rate


def assurance_from_annuity(
    annuity_due: ArrayLike, interest: Rate, *, per_year: PerYear = 1
) -> Values:
    """A = 1 - d times the annuity-due: for whole-life and endowment assurances, not for term.

    Args:
        annuity_due: The value of 1 a year, paid in advance `per_year` times a year.
        interest: An annual effective rate, an `Interest` or a `YieldCurve`.
        per_year: The m of both the annuity and the assurance, or `"continuous"`.
    """
    factor, rate = numbers(annuity_due, "annuity_due", minimum=0), _level(interest)
    common_shape(factor, *rate._keys())
    return result(1 - rate.discount_rate(per_year=per_year) * factor)


def approximate_annuity(
    annuity_due: ArrayLike,
    *,
    per_year: PerYear,
    method: Literal["uniform", "woolhouse2"],
    interest: Rate | None = None,
    timing: Timing = "advance",
    pure_endowment: ArrayLike = 0,
) -> Values:
    """An m-thly annuity from the yearly annuity-due and, if it has a term, the pure endowment.

    Args:
        annuity_due: The value of 1 a year, paid yearly in advance.
        per_year: The number of instalments a year, or `"continuous"`.
        method: `"uniform"` deaths, which needs `interest`, or `"woolhouse2"`.
        interest: An annual effective rate, an `Interest` or a `YieldCurve`.
        timing: Whether each instalment is in `"advance"` or in `"arrears"`.
        pure_endowment: The value of 1 on survival to the end of the term.
    """
    yearly = numbers(annuity_due, "annuity_due", minimum=0)
    maturity = numbers(pure_endowment, "pure_endowment", minimum=0)
    common_shape(yearly, maturity)
    arrears = choice(timing, "timing", ["advance", "arrears"]) == "arrears"
    if choice(method, "method", ["uniform", "woolhouse2"]) == "woolhouse2":
        return result(yearly - woolhouse_weights(frequency(per_year), arrears)[0] * (1 - maturity))
    rate = _level(interest)
    # A year's payments are a mix of those to a life who survives it and to one who dies in it.
    dying, surviving = (
        annuity(life, rate, term=1, per_year=per_year, timing=timing)
        for life in (DeMoivre(1).life(0), Certain())
    )
    in_arrears = yearly - 1 + maturity
    return result(dying * yearly + (surviving - dying) * in_arrears / rate.discount())


class Commutation:
    """Commutation columns, whole or in part.

    `columns` is a frame with `age`, or a mapping such as `{"N": {40: 5000}, ...}`. An entry that
    is not given is found as the difference of the next column up, if that is there.
    """

    def __init__(self, columns: "pl.DataFrame | Mapping[str, Mapping[int, float]]") -> None:
        given: Any = columns
        if not isinstance(given, Mapping):
            if "age" not in given.columns and not is_pandas(given):
                raise InputError("Commutation columns need a column named age.")
            given = {
                name: dict(zip(given["age"], given[name], strict=True))
                if "age" in given.columns
                else given[name]
                for name in given.columns
                if name in list("DNSCMR")
            }
        given = {
            name: by_label(each, name, "age", AGE, rates=False) for name, each in given.items()
        }
        if not all(isinstance(column, Mapping) for column in given.values()):
            raise InputError("Commutation columns need a column, or an index, named age.")
        self._known = {
            (choice(name, "A column", list("DNSCMR")), float(age)): number(
                value, f"{name} at {age}"
            )
            for name, column in given.items()
            for age, value in column.items()
            if value is not None and value == value
        }

    def pure_endowment(self, age: ArrayLike, *, term: ArrayLike) -> Values:
        """The value at `age` of 1 on survival for `term` years."""
        ages, years = numbers(age, "age"), numbers(term, "term", minimum=0)
        common_shape(ages, years)
        return result(self._column("D", ages + years) / self._column("D", ages))

    def annuity(
        self,
        age: ArrayLike,
        *,
        term: ArrayLike | None = None,
        deferred: ArrayLike = 0,
        increasing: bool = False,
    ) -> Values:
        """The yearly annuity-due of 1, or of 1, 2, 3 and so on.

        Args:
            age: The life's age.
            term: The years for which it lasts. The default is for life.
            deferred: The years before it starts.
            increasing: Whether the amounts are 1, 2, 3 and so on.
        """
        return self._value("NS", age, term, deferred, increasing)

    def assurance(
        self,
        age: ArrayLike,
        *,
        term: ArrayLike | None = None,
        deferred: ArrayLike = 0,
        increasing: bool = False,
    ) -> Values:
        """The value of 1, or of 1, 2, 3 and so on, at the end of the year of death.

        Args:
            age: The life's age.
            term: The years for which it lasts. The default is for life.
            deferred: The years before it starts.
            increasing: Whether the amounts are 1, 2, 3 and so on.
        """
        return self._value("MR", age, term, deferred, increasing)

    def _value(
        self, names: str, age: ArrayLike, term: ArrayLike | None, deferred: ArrayLike, rising: bool
    ) -> Values:
        ages, wait = numbers(age, "age"), numbers(deferred, "deferred", minimum=0)
        years = numbers(0 if term is None else term, "term", minimum=0)
        common_shape(ages, wait, years)
        value = self._column(names[rising], ages + wait)
        if term is not None:
            end = ages + wait + years
            value = value - self._column(names[rising], end)
            if rising:
                value = value - years * self._column(names[0], end)
        return result(value / self._column("D", ages))

    def _column(self, name: str, ages: Array) -> Array:
        levels, rows = np.unique(ages, return_inverse=True)
        entries = np.array([self._entry(name, age) for age in levels])
        for age in levels[np.isnan(entries)][:1]:
            raise InputError(f"The commutation columns have no {name} at age {age:g}.")
        return np.asarray(entries[rows].reshape(ages.shape))

    def _entry(self, name: str, age: float) -> float:
        if (name, age) in self._known or name in "SR":
            return self._known.get((name, age), math.nan)
        summed = {"D": "N", "N": "S", "C": "M", "M": "R"}[name]
        return self._entry(summed, age) - self._entry(summed, age + 1)


ByTransition = Mapping[tuple[str, str], float]


class StateFactors:
    """Whole-life factors of a multistate model, by age and then by `(from, to)`.

    `annuities` value 1 a year while in `to`, and `assurances` 1 on entering it. A term needs
    `interest`, and `probabilities` by `(age, age at the end)` of being in each state that has
    factors. A factor that is needed and not listed is an error, so list those that are 0.
    """

    def __init__(
        self,
        *,
        annuities: Mapping[float, ByTransition] | None = None,
        assurances: Mapping[float, ByTransition] | None = None,
        probabilities: Mapping[tuple[float, float], ByTransition] | None = None,
        interest: Rate | None = None,
    ) -> None:
        self._factors: dict[str, Mapping[float, ByTransition]] = {
            "annuity": _by_row(annuities),
            "assurance": _by_row(assurances),
        }
        self._probabilities, self._interest = _by_row(probabilities), interest
        for ages, by_pair in self._probabilities.items():
            for pair, probability in by_pair.items():
                number(probability, f"The probability of {pair} over {ages}", minimum=0, maximum=1)

    def value(
        self,
        age: float,
        state: str,
        *,
        income: Mapping[str, float] | None = None,
        lump_sums: Mapping[str, float] | None = None,
        term: float | None = None,
    ) -> float:
        """The value of some benefits, to a life in a given state.

        Args:
            age: The life's age.
            state: The life's present state.
            income: The amount paid a year in each state.
            lump_sums: The amount paid on entering each state.
            term: The years for which it lasts. The default is for life.
        """
        return math.fsum(
            number(amount, f"The amount for {target}")
            * self._factor(kind, age, state, target, term)
            for kind, amounts in (("annuity", income), ("assurance", lump_sums))
            for target, amount in (as_dict(amounts) or {}).items()
        )

    def premium(
        self,
        age: float,
        state: str,
        *,
        income: Mapping[str, float] | None = None,
        lump_sums: Mapping[str, float] | None = None,
        term: float | None = None,
        paid_in: Sequence[str] = (),
    ) -> float:
        """The net premium a year for some benefits.

        Args:
            age: The life's age.
            state: The life's present state.
            income: The amount paid a year in each state.
            lump_sums: The amount paid on entering each state.
            term: The years for which it lasts. The default is for life.
            paid_in: The states in which the premium is paid. The default is `state`.
        """
        states = [paid_in] if isinstance(paid_in, str) else paid_in or [state]
        paying = self.value(age, state, income=dict.fromkeys(states, 1), term=term)
        if paying <= 0:
            raise InputError(f"No premium is paid, as a life in {state} is never in {states}.")
        return self.value(age, state, income=income, lump_sums=lump_sums, term=term) / paying

    def _factor(self, kind: str, age: float, source: str, target: str, term: float | None) -> float:
        value = _listed(
            self._factors[kind].get(age, {}), source, target, f"{kind} factor at {age:g}"
        )
        if term is None:
            return value
        end, discount = age + term, _level(self._interest).discount(term)
        by_pair = self._probabilities.get((age, end), {})
        listed = (
            pair for by_age in self._factors.values() for at in by_age.values() for pair in at
        )
        for state in dict.fromkeys(pair[0] for pair in listed):
            if probability := _listed(
                by_pair, source, state, f"probability over ages {age:g} to {end:g}"
            ):
                value -= discount * probability * self._factor(kind, end, state, target, None)
        return value


def _by_row(factors: Any) -> dict[Any, ByTransition]:
    """A DataFrame has a row for each age, and a column for each `(from, to)`."""
    rows = as_dict(factors.T if is_pandas(factors) else factors) or {}
    return {ages: as_dict(row) for ages, row in rows.items()}


def _listed(factors: ByTransition, source: str, target: str, label: str) -> float:
    if (source, target) not in factors:
        raise InputError(
            f"There is no {label} from {source} to {target}. List it, even if it is 0."
        )
    return number(factors[source, target], f"The {label}", minimum=0)
