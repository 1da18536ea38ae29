"""The stresses, written in the language as further columns and values of the user's product."""

from collections.abc import Callable, Mapping
from functools import partial, reduce
from operator import add
from typing import Any

from projection.analysis.capital.exposure import Exposure, Holding
from projection.analysis.capital.rules import FLOORED_IN_TOTAL, CapitalRules
from projection.errors import InputError
from projection.language import Assumption, Expr, Product, column, maximum, minimum, value, where
from projection.language.members import Member, OfSelf

PREFIX = "capital: "  # which no member of a product can start with
_DECREMENTS = ("mortality", "lapse", "inception", "recovery")
_CATASTROPHE = PREFIX + "added deaths"

Amount = Callable[[Any], Expr]
Shock = Callable[[Expr, Expr], Expr]
"""The stressed rate, from the rate and the share of its step that is in the first 12 months."""


def _shocks(rules: CapitalRules) -> dict[str, dict[str, Shock]]:
    """For each stress, what it does to the assumptions of each risk."""
    by = rules["stresses"]
    return {
        "mortality": {"mortality": lambda q, _: q * by["mortality"]},
        "longevity": {"mortality": lambda q, _: q * by["longevity"]},
        "disability": {
            "inception": lambda i, early: (
                i * (early * by["inception_first_year"] + (1 - early) * by["inception"])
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
        "catastrophe": {"mortality": lambda q, early: q + early * by["catastrophe"]},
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
    Each shock has a summed value, the change in `bel`. With `premiums`, they have a column too.
    """
    added: dict[str, Member] = {"bel": _at_year_ends(lambda self: _bel(self, self, exposure))}
    for stress, shocks in _shocks(rules).items():
        moved = {name: shocks[risk] for name, risk in exposure.marked.items() if risk in shocks}
        if moved:
            loss = partial(_loss, exposure, stress, moved)
            # Initial expenses are in row 0, and from_here would begin after it.
            opening = loss(Product.with_assumptions) if stress == "expense" else None
            added[stress] = _at_year_ends(loss(Product.from_here), opening)
    if any(each.surrender_value for each in exposure.holdings):
        added["mass_lapse"] = _at_year_ends(_mass_lapse(exposure, rules["stresses"]["mass_lapse"]))
    if premiums:
        added["premiums"] = column(summed=True)(_premiums(product, exposure))
    if "row_of_issue" in exposure.names:
        added["future"] = value(summed=True)(lambda self: self.row_of_issue > 0)
    body: dict[str, object] = {PREFIX + name: member for name, member in added.items()}
    if hasattr(product, "with_improvement"):
        body |= {_CATASTROPHE: Assumption(default=0), "with_improvement": _improvement(product)}
    for shock, replacing in curves.items():
        body[PREFIX + shock] = value(summed=True)(_shocked_bel(exposure, replacing))
        body |= {name: Assumption() for name in replacing.values()}
    return type(product.__name__, (product,), {"__module__": product.__module__, **body})


def _improvement(product: Any) -> Callable[..., Expr]:
    """The product's `with_improvement`, but the deaths that a catastrophe adds do not improve."""

    def with_improvement(self: Product, mortality: Expr, **options: Any) -> Expr:
        improved: Expr = product.with_improvement(self, mortality, **options)
        if improved is mortality or not self.is_given(_CATASTROPHE):
            return improved
        added = getattr(self, _CATASTROPHE)
        stressed: Expr = product.with_improvement(self, mortality - added, **options) + added
        return stressed if options.get("force") else where(mortality == 1, 1, minimum(stressed, 1))

    return with_improvement


def _at_year_ends(amount: Amount, opening: Amount | None = None) -> Member:
    def formula(self: Product) -> Expr:
        return where(self.steps_per_year == 1 or self.t % self.steps_per_year == 0, amount(self), 0)

    return column(opening=opening or formula, summed=True)(formula)


def _expected(self: Any, exposure: Exposure, per_policy: Callable[[Holding], Expr]) -> Expr:
    """An amount for the lives expected in force. Where there are none, it need not exist.

    Until it is issued, future new business counts with the lives that it will start with.
    """
    holdings = exposure.holdings
    lives = [getattr(self, each.in_force) for each in holdings]
    if "row_of_issue" in exposure.names:
        lives = [where(self.t < self.row_of_issue, n.at(self.row_of_issue), n) for n in lives]
    parts = [
        where(n != 0, n * per_policy(each), 0) for n, each in zip(lives, holdings, strict=True)
    ]
    return reduce(add, parts)


def _bel(self: Product, basis: Product, exposure: Exposure) -> Expr:
    return _expected(self, exposure, lambda each: getattr(basis, each.best_estimate))


def _in_first_year(outer_step: Expr, point: Any, exposure: Exposure) -> Expr:
    """The share of the point's step that is within 12 months of the stress."""
    last = outer_step + point.steps_per_year
    rest: Expr | int = 0
    if "first_step_elapsed" in exposure.names:  # Row 1 is short, so the year ends in a later row.
        rest = where((outer_step == 0) & (point.t == last + 1), point.first_step_elapsed, 0)
    return where(point.t <= last, 1, rest)


def _loss(exposure: Exposure, stress: str, moved: Mapping[str, Shock], on_basis: Any) -> Amount:
    """`on_basis` is `from_here` or `with_assumptions`."""

    def change(self: Product, name: str, shock: Shock) -> OfSelf:
        def stressed(point: Product) -> Expr:
            rate, risk = getattr(point, name), exposure.marked.get(name)
            new = shock(rate, _in_first_year(self.t, point, exposure))
            if risk not in _DECREMENTS or name in exposure.forces:
                return new
            return where(rate == 1, 1, minimum(new, 1)) if risk == "mortality" else minimum(new, 1)

        return stressed

    def formula(self: Product) -> Expr:
        changes = {name: change(self, name, shock) for name, shock in moved.items()}
        if stress == "catastrophe" and hasattr(type(self), _CATASTROPHE):
            changes[_CATASTROPHE] = change(self, _CATASTROPHE, next(iter(moved.values())))
        later = on_basis(self, *exposure.kept, **changes)

        def rise(each: Holding) -> Expr:
            found: Expr = getattr(later, each.best_estimate) - getattr(self, each.best_estimate)
            return found if stress in FLOORED_IN_TOTAL else maximum(0, found)

        return _expected(self, exposure, rise)

    return formula


def _mass_lapse(exposure: Exposure, usual_share: float) -> Amount:
    def formula(self: Any) -> Expr:
        def strain(each: Holding) -> Expr:
            paid = getattr(self, str(each.surrender_value))
            return maximum(0, paid - getattr(self, each.best_estimate))

        share = self.mass_lapse_share if "mass_lapse_share" in exposure.names else usual_share
        can_lapse = self.t < self.last_step
        if "can_lapse" in exposure.names:
            can_lapse &= self.can_lapse
        if "row_of_issue" in exposure.names:
            can_lapse &= self.t >= self.row_of_issue
        lapsing = exposure._replace(holdings=[h for h in exposure.holdings if h.surrender_value])
        return where(can_lapse, share * _expected(self, lapsing, strain), 0)

    return formula


def _shocked_bel(exposure: Exposure, replacing: Mapping[str, str]) -> OfSelf:
    def formula(self: Product) -> Expr:
        changes = {
            name: lambda point, new=new: getattr(point, new) for name, new in replacing.items()
        }
        shocked = Product.with_assumptions(self, *exposure.kept, **changes)
        # The base is read first, so that a fault in the run's own curve is reported as such.
        return -(_bel(self, self, exposure).at(0) - _bel(self, shocked, exposure).at(0))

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
