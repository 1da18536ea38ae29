"""The best estimate liability, gross and net of reinsurance: what every kind of policy shares."""

from collections.abc import Callable
from functools import partialmethod
from inspect import isfunction
from typing import Any, ClassVar, NamedTuple, TypeVar, cast

from projection.actuarial.products.declarations import (
    FACTOR,
    MONEY,
    fraction,
    interest_rate,
)
from projection.actuarial.products.insurance.policy_clock import PolicyClock
from projection.errors import InputError
from projection.language import Assumption, Expr, Setting, column, maximum, total, value, where
from projection.language.exhibit import Supplement
from projection.language.members import Formula, Member
from projection.language.product import members

Model = TypeVar("Model", bound=type[PolicyClock])


class CashFlow(NamedTuple):
    """What is expected to be paid at each end of a step."""

    at_start: Expr | float = 0
    at_end: Expr | float = 0


def _is_reinsured(self: "Valuation") -> bool:
    ceded = self.is_given("reinsured_share") or self.is_given("retention")
    if self.is_given("reinsurance_rate") and not ceded:
        raise InputError(
            "reinsurance_rate is the price of what is ceded, but the run cedes nothing. Give "
            "reinsured_share or retention too."
        )
    return ceded


def _is_by_date(self: "Valuation") -> bool:
    return self.cash_flow_totals == "by_date"


def _flow_by_date(
    opening: Any = 0, only_if: Callable[[Any], bool] = _is_by_date
) -> Callable[[Callable[[Any], Expr]], Formula]:
    return column(
        opening=opening, first_row=0, summed=True, balance=False, only_if=only_if, format=MONEY
    )


class Valuation(PolicyClock, first_row="row_of_issue"):
    """Present values at `valuation_rate`. A subclass says what the cash flows are."""

    _stays_in_library = True

    contractual: ClassVar[tuple[str, ...]] = ()
    """Members that the contract fixes, and that a stress of the basis must leave as they are."""

    reinsurance_exhibit = Supplement(
        "Reinsurance", "ceded_share expected_ceded_premiums expected_ceded_benefits"
    )

    valuation_rate = interest_rate(
        "Rate at which the best estimate is discounted.",
        default=lambda self: self.earned_rate,
        risk="interest",
    )
    reinsured_share = fraction("Quota share that is ceded to the reinsurer.", default=0)
    retention = Assumption(
        minimum=0,
        description="The most that the insurer keeps of one policy's cover. The rest is ceded.",
        format=MONEY,
    )
    reinsurance_rate = fraction(
        "Risk premium a year for each 1 of cover ceded. Without it, the terms are the policy's own."
    )

    cash_flow_totals = Setting(
        "by_step", "by_date", description="by_date adds the cash flows in the periods when due."
    )

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        _withhold_if_unfit(cls, library_class=cls)

    @column(opening=1, first_row=0, format=FACTOR)
    def valuation_discount(self) -> Expr:
        """Value at the start of the projection of 1 at the end of the step, at valuation_rate."""
        return self.valuation_discount.prev * self.discount_over_step(self.valuation_rate)

    @value(summed=True, format=MONEY)
    def pv_premiums(self) -> Expr:
        """Present value of the premiums, at valuation_rate."""
        return self._present_value(CashFlow(self._premium_income()))

    @value(summed=True, format=MONEY)
    def pv_benefits(self) -> Expr:
        """Present value of the benefits, at valuation_rate."""
        return self._present_value(self._benefit_outgo())

    @value(summed=True, format=MONEY)
    def pv_expenses(self) -> Expr:
        """Present value of the expenses, at valuation_rate, with any initial expense to come."""
        initial = total(self._initial_outgo() * self.valuation_discount, from_step=0)
        return initial + self._present_value(self._expense_outgo())

    @value(summed=True, format=MONEY)
    def bel(self) -> Expr:
        """Best estimate liability: benefits plus expenses less premiums, before reinsurance."""
        return self.pv_benefits + self.pv_expenses - self.pv_premiums

    @column(only_if=_is_reinsured, format=FACTOR)
    def ceded_share(self) -> Expr:
        """The reinsurer's share: the quota, or more if the rest would exceed the retention."""
        if not self.is_given("retention"):
            return self.reinsured_share
        cover = self._cover()
        return maximum(self.reinsured_share, where(cover > 0, 1 - self.retention / cover, 0))

    @column(summed=True, balance=False, only_if=_is_reinsured, format=MONEY)
    def expected_ceded_premiums(self) -> Expr:
        """Premiums expected to be paid to the reinsurer, at the start of the step."""
        if not self.is_given("reinsurance_rate"):
            return self.ceded_share * self._premium_income()
        rate = self.unless_paid(self.reinsurance_rate / self.steps_per_year)
        return rate * self.ceded_share * self._cover() * self._exposure()

    @column(summed=True, balance=False, only_if=_is_reinsured, format=MONEY)
    def expected_ceded_benefits(self) -> Expr | float:
        """Benefits expected to be recovered from the reinsurer in the step."""
        at_start, at_end = self._recoveries()
        return at_start + at_end

    @value(summed=True, format=MONEY)
    def ceded_bel(self) -> Expr | float:
        """Present value of the recoveries from the reinsurer, less the premiums paid to it."""
        return self._present_value(self._ceded()) if _is_reinsured(self) else 0.0

    @value(summed=True, format=MONEY)
    def net_bel(self) -> Expr:
        """Best estimate liability after reinsurance."""
        return self.bel - self.ceded_bel

    @_flow_by_date()
    def premiums_by_date(self) -> Expr:
        """Premiums expected to fall due in period t after the valuation date."""
        return self._by_date(CashFlow(self._premium_income()))

    @_flow_by_date()
    def benefits_by_date(self) -> Expr:
        """Benefits expected to fall due in the period."""
        return self._by_date(self._benefit_outgo())

    @_flow_by_date(opening=lambda self: self._initial_outgo())
    def expenses_by_date(self) -> Expr:
        """Expenses and commissions expected to fall due in the period."""
        return self._initial_outgo() + self._by_date(self._expense_outgo())

    @_flow_by_date(only_if=lambda self: _is_by_date(self) and _is_reinsured(self))
    def ceded_by_date(self) -> Expr:
        """Recoveries from the reinsurer, less its premiums, expected to fall due in the period."""
        return self._by_date(self._ceded())

    def _by_date(self, flow: CashFlow) -> Expr:
        """After a short first step, each step starts in the period before the one where it ends."""
        at_start, at_end = flow
        if isinstance(at_start, Expr) and self._has_short_step():
            ahead = where(self.t < self.last_step, at_start.next, 0)
            moved = ahead + where(self.t == 1, at_start, 0)
            at_start = where(self.first_step_elapsed > 0, moved, at_start)
        return cast(Expr, at_start + at_end)

    def _ceded(self) -> CashFlow:
        at_start, at_end = self._recoveries()
        return CashFlow(at_start - self.expected_ceded_premiums, at_end)

    def _present_value(self, flow: CashFlow) -> Expr:
        factors = (self.valuation_discount.prev, self.valuation_discount)
        first, *more = [a * v for a, v in zip(flow, factors, strict=True) if isinstance(a, Expr)]
        return total(sum(more, first), from_step=1)

    def _recoveries(self) -> CashFlow:
        at_risk = self.is_given("reinsurance_rate")
        shared = self._claims_on_cover() if at_risk else self._benefit_outgo()
        return CashFlow(*(self.ceded_share * a if isinstance(a, Expr) else 0 for a in shared))

    # Amounts are those expected, for each policy at the start of the projection.

    def _premium_income(self) -> Expr:
        raise NotImplementedError

    def _benefit_outgo(self) -> CashFlow:
        raise NotImplementedError

    def _initial_outgo(self) -> Expr | float:
        raise NotImplementedError

    def _expense_outgo(self) -> CashFlow:
        raise NotImplementedError

    def _cover(self) -> Expr:
        """One policy's amount to which the retention and the risk premium rate apply."""
        raise NotImplementedError

    def _exposure(self) -> Expr:
        """The policies for which a risk premium is paid at the start of the step."""
        raise NotImplementedError

    def _claims_on_cover(self) -> CashFlow:
        """The benefits that a risk premium pays for."""
        raise NotImplementedError


def _library_members(product: type, within: type = PolicyClock) -> dict[str, object]:
    """What `product` has from the classes that are not written out when a template is copied."""
    return {
        name: member
        for base in reversed(product.__mro__)
        if vars(base).get("_stays_in_library") and issubclass(base, within)
        for name, member in vars(base).items()
        if not name.startswith("__") and name != "_stays_in_library"
    }


def _withhold_if_unfit(model: type, library_class: type) -> None:
    """A model goes without the valuation if that could be wrong for it.

    Either it uses one of the valuation's names for something else, or it has cash flows of its own
    (`other_income`) and does not say which to value (`claims_to_value`).
    """
    added = _library_members(library_class, Valuation)
    kinds = {name: member.kind for name, member in added.items() if isinstance(member, Member)}
    own = {name: member for name, member in vars(model).items() if member is not None}
    clashes = any(getattr(own[n], "kind", None) != kinds[n] for n in kinds.keys() & own.keys())
    overrides = {n for n in own if any(hasattr(base, n) for base in model.__bases__)}
    if not clashes and ("other_income" not in overrides or "claims_to_value" in own):
        return
    for name in kinds:
        if name not in own:
            setattr(model, name, None)
        elif isfunction(method := own[name]):
            # A plain function would be taken for an override that lacks its @column.
            setattr(model, name, partialmethod(method))


def with_valuation_and_checks(*bases: type[PolicyClock]) -> Callable[[Model], Model]:
    """Give a model the best estimate, reinsurance, expense inflation and checks of some `bases`.

    The model keeps whatever it defines itself, and takes none of their other formulas.
    """
    library_class = type("Library", bases, {})
    kept = _library_members(library_class)
    attributes = {n: a for base in reversed(library_class.__mro__) for n, a in vars(base).items()}

    def add(model: Model) -> Model:
        def on_subclass(cls: type, /, **options: Any) -> None:
            super(model, cls).__init_subclass__(**options)  # type: ignore[arg-type]
            _withhold_if_unfit(cls, library_class)

        for name, member in [*members(library_class).items(), *attributes.items()]:
            is_check = getattr(member, "kind", None) == "check"
            is_method = isfunction(member) and not name.startswith("__")
            if (name in kept or is_check or is_method) and not hasattr(model, name):
                setattr(model, name, member)
        model.__init_subclass__ = classmethod(on_subclass)  # type: ignore[assignment]
        model._complete()
        return model

    return add
