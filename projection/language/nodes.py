"""The expression graph that formulas build when they are called with symbolic arguments."""

import sys
from collections.abc import Iterator
from enum import StrEnum
from functools import lru_cache
from pathlib import Path
from types import FrameType
from typing import Any, NamedTuple

_PACKAGE = Path(__file__).parent.parent
_OUR_FOLDERS = (str(_PACKAGE / "language" / "x")[:-1], str(_PACKAGE / "plan" / "x")[:-1])


class Type(StrEnum):
    """What an expression holds, in the words that messages use."""

    BOOL = "true or false"
    INT = "a whole number"
    FLOAT = "a number"
    DATE = "a date"
    TEXT = "text"


class Source(NamedTuple):
    """A place in a model file."""

    file: str
    line: int

    def __str__(self) -> str:
        return f"{self.file}, line {self.line}"


_source = lru_cache(maxsize=4096)(Source)


def is_model_code(file: str) -> bool:
    return not file.startswith(_OUR_FOLDERS)


def caller() -> Source:
    """The line of the model that is running now."""
    frame: FrameType | None = sys._getframe(1)
    while frame and frame.f_code.co_filename.startswith(_OUR_FOLDERS):
        frame = frame.f_back
    return _source(frame.f_code.co_filename, frame.f_lineno) if frame else Source("<model>", 0)


class Node:
    """One operation of a formula. Nodes are compared by identity, and may be shared.

    `op` is one of the operators in `plan.operators`, or one of these special forms:

    ====================  ======================================================
    op                    args; attr
    ====================  ======================================================
    const                 a bool, int, float, str, date or None
    zero                  0 or False, which becomes a const once its type is known
    ref                   the full name of a definition
    t                     the scope whose step this is
    input                 the column of the model-point file
    number                the assumption that was given as a number
    lookup                the keys, in the table's order; the table's name
    where                 the condition and two branches; a mark, if `first_row` made it
    is_none               one
    shift                 one; -1 for `.prev`, 1 for `.next`
    total first_true irr  one; the first step that counts, 0 or 1
    least greatest        the same
    lag                   an expression, the rows back, and what may stand
                          before its first row; that first row
    window                an expression and the rows; "sum", "min" or "max"
    at                    an expression and a step
    last                  one
    portfolio             one; whether it goes row by row even if that does not
    outer                 the row after which an inner projection is changed
    nested                a cell of an inner projection, and a condition on t;
                          whose rows. In each row that meets the condition, it
                          is that cell with `outer` as that row
    label                 the dimension whose label this is
    stack                 one for each label; the dimension
    over                  one; the operator that joins its labels, and the dimension
    select                an expression and a label; the dimension
    shift_over            an expression and its first label's figure; the dimension
    ====================  ======================================================

    The last five do not stand in a finished plan, which has a definition for each label.

    The planner fills in `type`, `varies` (whether it changes by step) and, on a shift or an
    operation that reads across rows, `scope` (whose rows). It sets `void` on a product that is 0
    because of a default, and `unit` on a factor that is 1 because of one.
    """

    __slots__ = ("args", "attr", "op", "scope", "source", "type", "unit", "varies", "void")

    def __init__(self, op: str, args: tuple["Node", ...] = (), attr: Any = None) -> None:
        self.op = op
        self.args = args
        self.attr = attr
        self.source = caller()
        self.type: Type | None = None
        self.varies = False
        self.scope = ""
        self.void = self.unit = False

    def copy(self, **changes: Any) -> "Node":
        made = object.__new__(Node)
        for name in self.__slots__:
            setattr(made, name, changes[name] if name in changes else getattr(self, name))
        return made

    @property
    def operand_types(self) -> tuple[Type | None, ...]:
        return tuple([arg.type for arg in self.args])

    def __repr__(self) -> str:
        return f"Node({self.op!r}, {len(self.args)} args, {self.attr!r})"


OVER_ALL_ROWS = frozenset({"total", "first_true", "irr", "least", "greatest"})
ACROSS_ROWS = OVER_ALL_ROWS | {"at", "last"}
OVER_LABELS = frozenset({"label", "stack", "over", "select", "shift_over"})
HISTORY = frozenset({"lag", "window"})  # these read their first argument in earlier rows


def walk(*roots: Node | None, seen: set[Node] | None = None) -> Iterator[Node]:
    """Every node under the roots, once each, and each after its arguments.

    Walks that share `seen` skip the nodes that an earlier one gave.
    """
    seen = set() if seen is None else seen
    stack = [(root, False) for root in reversed(roots) if root is not None]
    while stack:
        node, ready = stack.pop()
        if ready:
            yield node
        elif node not in seen:
            seen.add(node)
            stack.append((node, True))
            stack.extend([(arg, False) for arg in reversed(node.args)])
