"""The stresses, written in the language as further columns and values of the user's product."""

from collections.abc import Callable, Mapping
from functools import reduce
from operator import add
from typing import Any

from projection.analysis.capital.exposure import Exposure, Holding
from projection.analysis.capital.rules import FLOORED_IN_TOTAL, CapitalRules
from projection.errors import InputError
from projection.language import Assumption, Expr, Product, column, maximum, minimum, value, where
from projection.language.members import Member, OfSelf

PREFIX = "capital: "  # which no member of a product can start with
_DECREMENTS = ("mortality", "lapse", "inception", "recovery")

Shock = Callable[[Expr, Expr], Expr]
"""The stressed rate, from the rate and whether its step is in the first 12 months."""


def _shocks(rules: CapitalRules) -> dict[str, dict[str, Shock]]:
    """For each stress, what it does to the assumptions of each risk."""
    by = rules["stresses"]
    return {
        "mortality": {"mortality": lambda q, _: q * by["mortality"]},
        "longevity": {"mortality": lambda q, _: q * by["longevity"]},
        "disability": {
            "inception": lambda i, early: (
                i * where(early, by["inception_first_year"], by["inception"])
            ),
            "recovery": lambda rate, _: rate * by["recovery"],
        },
        "expense": {
            "expense": lambda amount, _: amount * by["expense"],
            "expense_inflation": lambda rate, _: rate + by["expense_inflation"],
        },
        "revision": {"revision": lambda amount, _: amount * by["revision"]},
        "lapse_up": {"lapse": lambda w, _: w * by["lapse_up"]},
        "lapse_down": {
            "lapse": lambda w, _: maximum(w * by["lapse_down"], w - by["lapse_down_limit"])
        },
        "catastrophe": {"mortality": lambda q, early: q + where(early, by["catastrophe"], 0)},
    }


def stressed_product(
    product: type[Product],
    exposure: Exposure,
    rules: CapitalRules,
    curves: Mapping[str, Mapping[str, str]],
    *,
    premiums: bool,
) -> type[Product]:
    """The product with a summed column for `bel` and for each stress that can move it.

    `curves` gives, for each interest shock, the new assumption that replaces each marked one.
    Each shock has a summed value. With `premiums`, there is also a column of those.
    """
    added: dict[str, Member] = {"bel": _at_year_ends(lambda self: _bel(self, self, exposure))}
    for stress, shocks in _shocks(rules).items():
        moved = {name: shocks[risk] for name, risk in exposure.marked.items() if risk in shocks}
        if moved:
            added[stress] = _at_year_ends(_loss(exposure, moved, stress not in FLOORED_IN_TOTAL))
    if any(each.surrender_value for each in exposure.holdings):
        added["mass_lapse"] = _at_year_ends(_mass_lapse(exposure, rules["stresses"]["mass_lapse"]))
    if premiums:
        added["premiums"] = column(summed=True)(_premiums(product, exposure))
    added["not begun"] = value(summed=True)(lambda self: _has_not_begun(self, exposure))
    body = {PREFIX + name: member for name, member in added.items()}
    for shock, replacing in curves.items():
        body[PREFIX + shock] = value(summed=True)(_shocked_bel(exposure, replacing))
        body |= {name: Assumption() for name in replacing.values()}
    return type(product.__name__, (product,), {"__module__": product.__module__, **body})


def _at_year_ends(amount: Callable[[Any], Expr]) -> Member:
    def formula(self: Product) -> Expr:
        return where(self.steps_per_year == 1 or self.t % self.steps_per_year == 0, amount(self), 0)

    return column(opening=formula, summed=True)(formula)


def _expected(
    self: Product, holdings: list[Holding], per_policy: Callable[[Holding], Expr]
) -> Expr:
    """An amount for the lives expected in force. Where there are none, it need not exist."""
    lives = [getattr(self, each.in_force) for each in holdings]
    parts = [
        where(n != 0, n * per_policy(each), 0) for n, each in zip(lives, holdings, strict=True)
    ]
    return reduce(add, parts)


def _bel(self: Product, basis: Product, exposure: Exposure) -> Expr:
    return _expected(self, exposure.holdings, lambda each: getattr(basis, each.best_estimate))


def _has_not_begun(self: Any, exposure: Exposure) -> Expr:
    lives: Expr = reduce(add, [getattr(self, each.in_force) for each in exposure.holdings])
    last_step: Expr = self.last_step
    return (lives.at(0) == 0) & (last_step > 0)


def _loss(exposure: Exposure, moved: Mapping[str, Shock], by_policy: bool) -> Callable[[Any], Expr]:
    def change(self: Product, name: str) -> OfSelf:
        def stressed(point: Product) -> Expr:
            rate, risk = getattr(point, name), exposure.marked[name]
            new = moved[name](rate, point.t <= self.t + self.steps_per_year)
            if risk not in _DECREMENTS or name in exposure.forces:
                return new
            return where(rate == 1, 1, minimum(new, 1)) if risk == "mortality" else minimum(new, 1)

        return stressed

    def formula(self: Product) -> Expr:
        changes = {name: change(self, name) for name in moved}
        later = Product.from_here(self, *exposure.kept, **changes)

        def rise(each: Holding) -> Expr:
            found: Expr = getattr(later, each.best_estimate) - getattr(self, each.best_estimate)
            return maximum(0, found) if by_policy else found

        return _expected(self, exposure.holdings, rise)

    return formula


def _mass_lapse(exposure: Exposure, usual_share: float) -> Callable[[Any], Expr]:
    def formula(self: Any) -> Expr:
        def strain(each: Holding) -> Expr:
            paid = getattr(self, str(each.surrender_value))
            return maximum(0, paid - getattr(self, each.best_estimate))

        share = self.mass_lapse_share if "mass_lapse_share" in exposure.names else usual_share
        can_lapse = self.t < self.last_step
        if "can_lapse" in exposure.names:
            can_lapse &= self.can_lapse
        lapsing = [each for each in exposure.holdings if each.surrender_value]
        return where(can_lapse, share * _expected(self, lapsing, strain), 0)

    return formula


def _shocked_bel(exposure: Exposure, replacing: Mapping[str, str]) -> OfSelf:
    def formula(self: Product) -> Expr:
        changes = {
            name: lambda point, new=new: getattr(point, new) for name, new in replacing.items()
        }
        return _bel(self, Product.with_assumptions(self, *exposure.kept, **changes), exposure).at(0)

    return formula


def _premiums(product: type[Product], exposure: Exposure) -> OfSelf:
    if "expected_premiums" in exposure.names:
        return lambda self: self.expected_premiums
    if {"premium", "in_force"} <= exposure.names:
        return lambda self: self.in_force.prev * self.premium
    raise InputError(
        f"Operational risk in later years needs the premiums of {product.__name__}. Give it a "
        "column expected_premiums, of those paid in each step, or leave the earned premium out."
    )
