"""Formulas printed as a model would write them, with only the brackets that they need."""

from collections.abc import Callable
from typing import NamedTuple

COMPARISON, OR, AND, SUM, PRODUCT, SIGNED, POWER, ATOM = range(8)


class Printed(NamedTuple):
    """Part of a formula, and how tightly its outermost operator binds."""

    text: str
    binding: int = ATOM

    def __str__(self) -> str:
        return self.text

    def within(self, binding: int) -> str:
        return self.text if self.binding >= binding else f"({self.text})"


def atom(text: str) -> Printed:
    return Printed(text, SIGNED if text.startswith("-") else ATOM)


def between(sign: str, binding: int) -> Callable[..., Printed]:
    def write(a: Printed, b: Printed) -> Printed:
        left, right = a.within(binding + (binding in (COMPARISON, POWER))), b.within(binding + 1)
        return Printed(f"{left} {sign} {f'({right})' if right[0] == '-' else right}", binding)

    return write


def before(sign: str) -> Callable[..., Printed]:
    return lambda a: Printed(sign + a.within(POWER), SIGNED)


def attribute(name: str) -> Callable[..., Printed]:
    return lambda a: Printed(f"{a.within(ATOM)}.{name}")


def function(name: str) -> Callable[..., Printed]:
    return lambda *parts: Printed(f"{name}({', '.join(map(str, parts))})")
