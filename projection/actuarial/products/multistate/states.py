"""States and transitions as a product declares them, and their expansion into ordinary members."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import reduce
from inspect import cleandoc
from operator import add
from typing import TYPE_CHECKING, Any, ClassVar, Literal, TypeAlias, cast

from projection.actuarial.products.declarations import FACTOR
from projection.actuarial.products.insurance.policy_clock import PolicyClock
from projection.errors import ModelError, suggest
from projection.language import Assumption, Expr, Field, Product, column, where
from projection.language.members import AssumptionExpr, Member, OfSelf, Risk

StateFormula: TypeAlias = Callable[..., Any]


@dataclass(frozen=True)
class State:
    """A state in which the policy is in force. A new policy starts in the first one declared.

    `income` is a benefit a year, `on_entry` a lump sum, and `premium_share` the part of the
    premium that is paid. `lapse_rate` applies in a state that `lapses`. Where `open_if` fails,
    reaching the state ends the policy. `leads_to` names transitions that have no `Transition`,
    because the product works out their probabilities itself.

    Args:
        description: What it is, for the workbook and for messages.
    """

    description: str
    _: KW_ONLY
    premium_share: float | OfSelf = 0
    income: OfSelf | None = None
    on_entry: OfSelf | None = None
    lapses: bool = False
    open_if: OfSelf | None = None
    leads_to: Sequence[str] = ()


@dataclass(frozen=True)
class Exit:
    """A state that ends the policy. `on_entry` is the lump sum paid on reaching it.

    Args:
        description: What it is, for the workbook and for messages.
    """

    description: str
    _: KW_ONLY
    on_entry: OfSelf | None = None


class Transition(Assumption):
    """The annual rate of a transition, declared under the name `<from>_to_<to>`.

    `lump_sum` is paid on this transition, in place of the `on_entry` of the state that it leads to.

    Args:
        description: What it is, for the workbook and for messages.
        default: A neutral number or a function of `self`, used when the run gives nothing.
        risk: What it measures, as in `Assumption`.
        impaired: Whether it is the mortality of sick lives, as in `Assumption`.
    """

    def __init__(
        self,
        description: str = "",
        *,
        default: float | OfSelf | None = None,
        lump_sum: OfSelf | None = None,
        risk: Risk | None = None,
        impaired: bool = False,
    ) -> None:
        super().__init__(
            default=default,
            minimum=0,
            risk=risk,
            impaired=impaired,
            intensity=lambda product: product.transition_rates == "intensities",
            description=description or "The annual rate of this transition, by transition_rates.",
            format=FACTOR,
        )
        self.lump_sum = lump_sum


class StateGraph:
    """A product's states, and the transitions between them."""

    def __init__(self, product: str, declared: dict[str, object]) -> None:
        self.states = {name: it for name, it in declared.items() if isinstance(it, State)}
        self.exits = {name: it for name, it in declared.items() if isinstance(it, Exit)}
        self.every: dict[str, State | Exit] = {**self.states, **self.exits}
        self.moves: dict[tuple[str, str], OfSelf | None] = {
            (name, target): self.every[target].on_entry
            for name, state in self.states.items()
            for target in state.leads_to
        }
        pairs = [(a, b) for a in self.states for b in self.every if a != b]
        possible = {f"{a}_to_{b}": (a, b) for a, b in pairs}
        if len(possible) < len(pairs):
            raise ModelError(
                f"Two transitions of {product} would have the same name. Rename the states whose "
                "names contain _to_."
            )
        for name, transition in declared.items():
            if not isinstance(transition, Transition):
                continue
            if name not in possible:
                raise ModelError(
                    f"{transition.source}: {product}.{name} must be named <from>_to_<to>, from a "
                    f"State to another State or an Exit. {suggest(name, possible)}"
                )
            source, target = possible[name]
            self.moves[source, target] = transition.lump_sum or self.every[target].on_entry

    def targets(self, source: str) -> list[str]:
        """The states that one transition leads to."""
        return [target for target in self.every if (source, target) in self.moves]

    def with_income(self) -> list[str]:
        return [name for name, state in self.states.items() if state.income]

    def with_lapses(self) -> list[str]:
        return [name for name, state in self.states.items() if state.lapses]

    def with_lump_sum(self) -> list[tuple[str, str]]:
        return [move for move, lump_sum in self.moves.items() if lump_sum]

    def ends(self, source: str, *, moves: int) -> list[str]:
        """The states in which a step may end, after at most so many transitions."""
        reached = {source}
        for _ in range(moves):
            reached |= {target for state in reached for target in self.targets(state)}
        return [state for state in self.every if state in reached]


Over: TypeAlias = Callable[[StateGraph], Iterable[str | tuple[str, str]]]


def in_force_states(scheme: StateGraph) -> Iterable[str]:
    return scheme.states


class Family:
    """One member for each state or transition. A formula reads one as `self.family(state)`.

    The members of a `leading` family are shown before the others, and of a `trailing` one after.
    """

    trailing = False

    def __init__(
        self, pattern: str, over: Over, make: Callable[..., Member], *, leading: bool = False
    ) -> None:
        self.pattern, self.over, self.make, self.leading = pattern, over, make, leading

    def __get__(self, product: Any, owner: object = None) -> Callable[..., Expr]:
        return lambda *states: getattr(product, self.pattern.format(*states))

    def expand(self, scheme: StateGraph) -> Iterator[tuple[str, Member]]:
        for each in self.over(scheme):
            states = (each,) if isinstance(each, str) else each
            member = self.make(*states)
            words = [state.replace("_", " ") for state in states]
            member.description = cleandoc(member.description).format(*words)
            yield self.pattern.format(*states), member


def by_state(
    pattern: str,
    *,
    over: Over = in_force_states,
    opening: StateFormula | float | None = None,
    closing: float | None = None,
    first_row: Literal["row_of_issue", 0] = "row_of_issue",
    before: StateFormula | None = None,
    summed: bool = False,
    balance: bool | None = None,
    only_if: StateFormula | None = None,
    format: str | None = None,
    leading: bool = False,
) -> Callable[[StateFormula], Family]:
    """Mark a formula of `self` and a state, or two, that becomes a column for each.

    `closing`, `first_row`, `summed`, `balance` and `format` are as in `column`. By default the
    columns open in the row of issue.

    Args:
        pattern: The columns' name. `{}` in it, and in the docstring, stands for the state.
        over: A function that lists the states, or pairs of states. The default is those in
            force.
        opening: As in `column`, but a function takes the same arguments as the formula.
        before: A function of the states, for what the rows before issue hold.
        only_if: As in `column`, but it takes the same arguments as the formula.
        leading: Whether these columns are shown before the product's others.
    """

    def family(formula: StateFormula) -> Family:
        def make(*states: str) -> Member:
            def bound(function: Any) -> Any:
                return (lambda self: function(self, *states)) if callable(function) else function

            made = column(
                opening=bound(opening),
                closing=closing,
                first_row=first_row,
                before=before(*states) if before else None,
                summed=summed,
                balance=balance,
                only_if=bound(only_if),
                format=format,
            )(bound(formula))
            made.description = formula.__doc__ or ""
            made.source = column(formula).source
            return made

        return Family(pattern, over, make, leading=leading)

    return family


class AssumptionFamily(Family):
    """A family whose members can be read at other keys."""

    if TYPE_CHECKING:

        def __get__(self, product: Any, owner: object = None) -> Callable[..., AssumptionExpr]: ...


def assumption_by_state(pattern: str, declare: Callable[[], Assumption]) -> AssumptionFamily:
    """An assumption for each state, which the function `declare` makes.

    `{}` in `pattern`, and in its description, stands for the state.
    """
    return AssumptionFamily(pattern, in_force_states, lambda _: declare())


def add_up(terms: Iterable[Expr]) -> Expr:
    """The sum of any number of `terms`, with no needless 0 in the formula."""
    listed = list(terms)
    return reduce(add, listed) if listed else where(True, 0, 0)


def _declared(product: type) -> dict[str, object]:
    found: dict[str, object] = {}
    for base in reversed(product.__mro__):
        found |= vars(base)
    return found


def _reject_taken_names(product: type, scheme: StateGraph) -> None:
    for name in scheme.every:
        for base in product.__mro__:
            if not isinstance(vars(base).get(name), State | Exit | None):
                raise ModelError(
                    f"{product.__name__} cannot have a state named {name}, because "
                    f"{base.__name__} already uses that name. Rename the state."
                )


def _warn_unless_column(name: str, own: Member, generated: Member) -> None:
    """Only a column is a deliberate override. Anything else is likely a coincidence of names."""
    if own.kind != "column":
        warnings.warn(
            f"{own.source}: the {own.kind} {name} replaces the column of that name that the states "
            f'make: "{generated.description}" Rename it, unless that is what you mean.',
            stacklevel=1,
        )


def expand_states(product: type[Product]) -> StateGraph:
    """Give a product the members of every family, except those that it defines itself."""
    declared = _declared(product)
    scheme = StateGraph(product.__name__, declared)
    if not scheme.states:
        return scheme
    _reject_taken_names(product, scheme)
    states = list(scheme.states)
    made: dict[str, Member] = {
        "opening_state": Field(
            str,
            default=states[0],
            choices=states,
            description="The state when the projection starts. "
            + " ".join(f"{name}: {state.description}" for name, state in scheme.states.items()),
        )
    }
    families = [family for family in declared.values() if isinstance(family, Family)]
    for family in sorted(families, key=lambda family: (not family.leading, family.trailing)):
        for name, generated in family.expand(scheme):
            if made.setdefault(name, generated) is not generated:
                raise ModelError(
                    f"Two states of {product.__name__} would each make a {name}. Rename one."
                )
    stateless = [base for base in product.__mro__[1:] if not hasattr(base, "opening_state")]
    if clashes := [name for name in made if any(name in vars(base) for base in stateless)]:
        raise ModelError(
            f"A state of {product.__name__} would make a second {clashes[0]}. Rename the state."
        )
    own_names = list(vars(product))
    totals = own_names[own_names.index("in_force") :] if "in_force" in own_names else []
    inherited = cast(set[Member], declared.get("_expanded", set()))
    for name, found in declared.items():
        if isinstance(found, Member) and found in inherited and name not in made:
            setattr(product, name, None)
    for name, member in made.items():
        found = declared.get(name)
        if found is None or (isinstance(found, Member) and found in inherited):
            setattr(product, name, member)
        elif member.kind == "column" and isinstance(own := vars(product).get(name), Member):
            _warn_unless_column(name, own, member)
    # New members stand before a class's next override, which puts these ahead of their totals.
    for name in totals or {"in_force"} & declared.keys():
        if name not in made and isinstance(kept := getattr(product, name), Member):
            if totals:
                delattr(product, name)
            setattr(product, name, kept)
    product._expanded = inherited | set(made.values())  # type: ignore[attr-defined]
    return scheme


class WithStates(PolicyClock):
    """A policy whose `State`s, `Exit`s and `by_state` formulas expand into ordinary members."""

    _is_clock = True

    scheme: ClassVar[StateGraph]
    """The product's states, exits and transitions."""
    capital_states: ClassVar[tuple[str, ...]]
    """The states in force, for each of which capital is calculated."""
    if TYPE_CHECKING:
        opening_state: Expr

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        cls._complete()

    @classmethod
    def _complete(cls) -> None:
        cls.scheme = expand_states(cls)
        cls.capital_states = tuple(cls.scheme.states)
        fixed = [f"{state}_surrender_value" for state in cls.scheme.with_lapses()]
        stated = vars(cls).get("contractual", ())
        names = dict.fromkeys(["annual_premium", "single_premium", *fixed, *stated])
        cls.contractual = tuple(names)  # type: ignore[attr-defined]
