"""Builds a program's operations: each only once, with constants folded and errors spelt out."""

import math
from typing import Any

import numpy as np

from projection.plan.ir.numpy_ops import FUNCTIONS, LITERALS
from projection.plan.ir.program import ALONG_LABELS, BY_POINT, BY_ROW, MAX_STEPS, REDUCTIONS, Op

_BOOLEAN = frozenset({"true", "false", "lt", "le", "eq", "finite", "and", "or", "not"})
_KEEPS_WHOLE = frozenset({"add", "sub", "mul", "neg", "abs", "min", "max", "nan"}) | ALONG_LABELS
COSTLY = frozenset({"pow", "exp", "log"})
_LEVELS = {"input": BY_POINT, "t": BY_ROW, "cell": BY_POINT | BY_ROW}
_LEVELS |= dict.fromkeys(REDUCTIONS, BY_POINT)


class OpBuilder:
    """A growing list of operations. Each method gives its result's id: its index in `ops`."""

    def __init__(self) -> None:
        self.ops: list[Op] = []
        # A bound on each float's size. Where it is finite, no test for an error is needed.
        self._sizes: list[float] = []
        self._known: dict[tuple[str, tuple[int, ...], Any], int] = {}
        self._truths: dict[int, tuple[int, int]] = {}
        self.true = self.add("true")
        self.false = self.add("false")
        self.error = self.add("nan")
        self.zero = self.const(0)
        self.one = self.const(1)
        self.t = self.add("t", whole=True, size=MAX_STEPS)

    def add(
        self,
        code: str,
        args: tuple[int, ...] = (),
        attr: Any = None,
        *,
        whole: bool = False,
        size: float = math.inf,
        labels: int = 0,
    ) -> int:
        key = (code, args, attr)
        if key not in self._known:
            given = [self.ops[arg] for arg in args]
            level = _LEVELS.get(code, 0)
            if code not in _LEVELS:
                for op in given:
                    level |= op.level
            if code not in ("over", "element"):
                labels = max([labels, *[op.labels for op in given]])
            if level and (labels or code in ALONG_LABELS):
                level |= BY_POINT
            boolean = code in _BOOLEAN or (code == "select" and given[1].boolean)
            if code in _KEEPS_WHOLE or code == "select":
                whole = all(op.whole for op in given[code == "select" :])
            self._known[key] = len(self.ops)
            self.ops.append(Op(code, args, attr, level, boolean, whole or code == "floor", labels))
            self._sizes.append(min(size, self._size(code, args)))
        return self._known[key]

    def _size(self, code: str, args: tuple[int, ...]) -> float:
        sizes = [self._sizes[arg] for arg in args]
        if math.inf in sizes[code == "select" :]:
            return math.inf
        if code in ("add", "sub"):
            return sizes[0] + sizes[1]
        if code == "mul":
            return sizes[0] * sizes[1]
        if code in ("neg", "abs", "floor", "min", "max", "select", "stack", "shifted", "element"):
            return max(sizes[code == "select" :]) + 1
        if code == "div" and (divisor := self.constant(args[1])):
            return sizes[0] / abs(float(divisor))
        return math.inf

    def const(self, number: float) -> int:
        if not math.isfinite(number):
            return self.error
        number = float(number) + 0.0
        return self.add("const", attr=number, whole=number.is_integer(), size=abs(number))

    def constant(self, op_id: int) -> Any:
        """The float or boolean that an operation always gives, or None."""
        op = self.ops[op_id]
        return op.attr if op.code == "const" else LITERALS.get(op.code)

    def __call__(self, code: str, *args: int) -> int:
        """A plain operation, in IEEE arithmetic."""
        constants = [self.constant(arg) for arg in args]
        if None not in constants:
            with np.errstate(all="ignore"):
                result = FUNCTIONS[code](*constants)
            if result.dtype == bool:
                return self.true if result else self.false
            return self.const(float(result))
        simpler = self._simplify(code, args, constants)
        if simpler is None and code in COSTLY:
            simpler = self._by_branch(code, *args)
        if simpler is not None:
            return simpler
        return self.add(code, tuple(sorted(args)) if code in ("add", "mul", "and", "or") else args)

    def _simplify(self, code: str, args: tuple[int, ...], constants: list[Any]) -> int | None:
        """Only identities that hold to the bit, errors included."""
        a, b = args[0], args[-1]
        if code in ("and", "or"):
            neutral, absorbing = (self.true, self.false)[:: 1 if code == "and" else -1]
            if absorbing in args:
                return absorbing
            return b if a in (neutral, b) else a if b == neutral else None
        if code == "select":
            if constants[0] is not None or args[1] == b:
                return args[1] if constants[0] else b
            if args[1:] == (self.true, self.false):
                return a
        elif code == "not" and self.ops[a].code == "not":
            return self.ops[a].args[0]
        elif code == "finite" and self._sizes[a] < math.inf:
            return self.true
        elif code == "floor" and self.ops[a].whole:
            return a
        elif code in ("add", "sub", "mul", "div", "pow"):
            neutral = self.zero if code in ("add", "sub") else self.one
            if b == neutral or (a == neutral and code in ("add", "mul")):
                return a if b == neutral else b
            if (
                code == "mul"
                and self.zero in args
                and max(map(self._sizes.__getitem__, args)) < (math.inf)
            ):
                return self.zero
            if code in ("add", "sub") and constants[1] is not None:
                return self._move(a, constants[1] if code == "add" else -constants[1])
            if code == "pow" and a == self.one:
                return a
            if code == "pow" and constants[1] == 2:
                return self("mul", a, a)
        return None

    def _by_branch(self, code: str, x: int, *power: int) -> int | None:
        """A costly function of a choice, as a choice of results, where one is the same for all.

        The other branch can then be worked out once a year, or once for a whole table.
        """
        if not (power and self.ops[power[0]].level):
            if choice := self._as_choice(x):
                return self("select", choice[0], *[self(code, each, *power) for each in choice[1:]])
        elif choice := self._as_choice(power[0]):
            condition, then, otherwise = choice
            if not self.ops[otherwise].level and not self.ops[condition].level & BY_POINT:
                # As for a short first step. In other rows its power is 0, which costs nothing.
                rare = self.add(code, (x, self("select", condition, then, self.zero)))
                return self("select", condition, rare, self(code, x, otherwise))
        return None

    def _as_choice(self, op_id: int) -> tuple[int, int, int] | None:
        """A condition and two branches, of which at least one is the same everywhere."""
        op = self.ops[op_id]
        varying = [arg for arg in op.args[op.code == "select" :] if self.ops[arg].level]
        if op.code == "select" and op.level and len(varying) < 2:
            return op.args[0], op.args[1], op.args[2]
        if op.code not in ("add", "sub", "mul", "div") or len(varying) != 1:
            return None
        if not (choice := self._as_choice(varying[0])):
            return None
        then, otherwise = (
            self(op.code, *[branch if arg in varying else arg for arg in op.args])
            for branch in choice[1:]
        )
        return choice[0], then, otherwise

    def _move(self, op_id: int, amount: float) -> int | None:
        """(x + 1) - 1 is x, for small whole numbers."""
        op = self.ops[op_id]
        if op.whole and amount.is_integer() and self._sizes[op_id] + abs(amount) < 2**52:
            if op.code == "add":
                for base, other in (op.args, op.args[::-1]):
                    if (moved := self.constant(other)) is not None and moved.is_integer():
                        return self("add", base, self.const(moved + amount))
            return self.add("add", tuple(sorted((op_id, self.const(amount)))))
        return None

    def element(self, number: int, position: int) -> int:
        """The figure for one label."""
        return self.add("element", (number,), position) if self.ops[number].labels else number

    def all(self, *conditions: int) -> int:
        result = self.true
        for condition in conditions:
            result = self("and", result, condition)
        return result

    def finite(self, *numbers: int) -> int:
        """Whether none of the numbers is an error."""
        return self.all(
            *[self._truths[n][1] if n in self._truths else self("finite", n) for n in numbers]
        )

    def only_if(self, condition: int, number: int) -> int:
        """The number, or an error where the condition fails."""
        if number in self._truths:
            truth, finite = self._truths[number]
            return self.from_truth(truth, self.all(finite, condition))
        return self("select", condition, number, self.error)

    def from_truth(self, truth: int, finite: int) -> int:
        """A condition as the float 0 or 1, or as an error where it is not finite."""
        number = self("select", finite, self("select", truth, self.one, self.zero), self.error)
        if self.constant(number) is None:
            self._truths.setdefault(number, (truth, finite))
        return number

    def truth(self, number: int) -> int:
        """The condition that a float stands for, wherever that float is finite."""
        return self._truths[number][0] if number in self._truths else self("eq", number, self.one)
