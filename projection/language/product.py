"""`Product`: the class that a model extends."""

from datetime import date
from typing import Self, cast

from projection.errors import ModelError
from projection.language.expressions import Expr, Operand
from projection.language.members import Formula, Member, OfSelf, Tracer, column
from projection.language.nodes import caller

_RESERVED = ("t", "point_id", "steps_per_year", "valuation_date", "is_given", "with_fields")


class _Body(dict[str, object]):
    """A class body that refuses a name twice, where Python would keep the second in silence."""

    def __setitem__(self, name: str, member: object) -> None:
        if isinstance(first := self.get(name), Member):
            raise ModelError(
                f"{caller()}: {name} is already a {first.kind}, on line {first.source.line}. "
                "Give one of them another name."
            )
        super().__setitem__(name, member)


class _ProductType(type):
    @classmethod
    def __prepare__(cls, name: str, bases: tuple[type, ...], /, **options: object) -> _Body:
        return _Body()


class Product(metaclass=_ProductType):
    """A product, written as named formulas. Each one defines the value `last_step`."""

    _tracer: Tracer

    def __init_subclass__(cls, *, first_row: str | None = None, **options: object) -> None:
        """`first_row` names the value that gives the opening row of the class's own columns."""
        super().__init_subclass__(**options)
        for member in vars(cls).values():
            if isinstance(member, Formula) and member.kind != "value" and member.first_row is None:
                member.first_row = first_row

    def __init__(self) -> None:
        name = type(self).__name__
        raise ModelError(f"Give the class itself to a run: {name}, not {name}().")

    @property
    def t(self) -> Expr:
        """The step. Row t covers the time from t - 1 to t."""
        return self._tracer.step()

    @property
    def steps_per_year(self) -> int:
        """A plain integer that the run sets."""
        return self._tracer.steps_per_year

    @property
    def valuation_date(self) -> date | None:
        """The plain date at which the projection starts, if the run gives one."""
        return self._tracer.valuation_date

    def is_given(self, name: str, /) -> bool:
        """Whether the points have the field, or the run supplies the assumption, called `name`."""
        return self._tracer.is_given(name)

    def with_fields(self, **fields: Operand) -> Self:
        """The same point with some `fields` replaced, projected on rows of its own."""
        return cast(Self, self._tracer.with_fields(fields))

    def with_assumptions(self, /, *kept: str, **changes: Operand | OfSelf) -> Self:
        """The same point on another basis throughout.

        Args:
            *kept: The fields, values and columns that keep their figures.
            **changes: Each assumption's new value: a constant, or a function of the changed
                point, in which the assumption reads as it was.
        """
        return cast(Self, self._tracer.with_assumptions(changes, kept, from_here=False))

    def from_here(self, /, *kept: str, **changes: Operand | OfSelf) -> Self:
        """Read in row t, the projection that follows this one to row t and is changed after it.

        `kept` and `changes` are as in `with_assumptions`. In a change, `self.t` is the outer
        row.
        """
        return cast(Self, self._tracer.with_assumptions(changes, kept, from_here=True))

    @column(format="0")
    def policy_year(self) -> Expr:
        """The year that the step falls in, from 1."""
        return self.t if self.steps_per_year == 1 else (self.t - 1) // self.steps_per_year + 1


def members(product: type[Product]) -> dict[str, Member]:
    """A product's members in the order written.

    An override keeps the place of what it overrides, and a subclass's new members stand just
    before its next override of the same kind, or else at the end.
    """
    found: dict[str, Member] = {}
    order: list[str] = []
    for base in reversed(product.__mro__):
        waiting: list[str] = []
        for name, member in vars(base).items():
            if not isinstance(member, Member):
                if name in found:
                    _reject_undecorated(base, name, member, found.pop(name))
                    order.remove(name)
                continue
            if name in _RESERVED:
                raise ModelError(f"{member.source}: every product has {name}. Choose another name.")
            if name in found:
                place = order.index(name)
                order[place:place] = [new for new in waiting if found[new].kind == member.kind]
                waiting = [new for new in waiting if found[new].kind != member.kind]
            else:
                waiting.append(name)
            found[name] = member
        order += waiting
    return {name: found[name] for name in order}


def _reject_undecorated(base: type, name: str, override: object, inherited: Member) -> None:
    if code := getattr(override, "__code__", None):
        raise ModelError(
            f"{code.co_filename}, line {code.co_firstlineno}: {base.__name__}.{name} overrides "
            f"a {inherited.kind} with a plain function. Put @column, @value or @check above it."
        )
