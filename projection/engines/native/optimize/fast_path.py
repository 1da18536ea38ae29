"""The fast path: a pass simplified for ordinary rows, which have no error, opening or closing.

The kernel tests these assumptions, its guards, before it keeps a row's results, and otherwise does
the row in full. Where they hold the two ways give the same numbers, but for the sign of a zero.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from projection.engines.native.optimize.loop_invariants import Invariance
from projection.plan.ir.program import BY_POINT, BY_ROW, Op

_SPREADS_ERRORS = frozenset({"add", "sub", "mul", "neg", "abs", "floor", "sqrt", "log"})
_MAKES_NO_ERROR = frozenset({"select", "min", "max", "neg", "abs", "floor"})


class _Simpler(NamedTuple):
    """An operation's stand-in, which is right if those it `uses` are, and its own needs are met."""

    op_id: int
    uses: Sequence[int] = ()
    holds: tuple[int, bool] | None = None
    finite: int | None = None


class FastPath:
    """Adds the simpler operations to `ops`. `op_ids` are the operations of the pass, in order.

    `instead` gives the stand-in for each root. They are right where each of `conditions` has its
    stated result and all of `finite` are finite.

    `firsts` are the roots in which a first 1 is sought, each with whether it is a check's failure,
    which is taken not to happen. `truths` gives the condition that each stands for, or None.
    """

    def __init__(
        self,
        ops: list[Op],
        op_ids: Sequence[int],
        roots: Sequence[int],
        invariance: Invariance,
        firsts: Mapping[int, bool],
    ) -> None:
        self._ops = ops
        self._invariance = invariance
        self.finite: list[int] = []
        self._literals = {
            truth: self._add(Op(str(truth).lower(), (), None, 0, True, False))
            for truth in (False, True)
        }
        self._zero = self._add(Op("const", (), 0.0, 0, False, True))
        self._facts = {
            change_point: truth
            for change_point in invariance.change_points
            if (truth := self._mostly(change_point)) is not None
        }
        # What one formula must assume of a point can simplify another, so go round twice.
        for _ in range(2):
            self._made: dict[int, _Simpler] = {}
            for op_id in op_ids:
                self._made[op_id] = self._simplify(op_id)
            self._collect(roots)
            self._facts |= {
                op_id: truth for op_id, truth in self.conditions.items() if invariance.holds(op_id)
            }
        self.instead = {root: self._made[root].op_id for root in roots}
        self.truths = {cell: self._truth(self.instead[cell]) for cell in firsts}
        for cell, is_check in firsts.items():
            if is_check and (fails := self.truths[cell]) is not None:
                self._require(fails, False)
                self.truths[cell] = self._literals[False]
        self.finite = self._fewest(self.finite)

    def _add(self, op: Op) -> int:
        self._ops.append(op)
        return len(self._ops) - 1

    def _mostly(self, change_point: int) -> bool | None:
        """An induction variable equals a number in one row only, and most rows follow row 1."""
        op = self._ops[change_point]
        if op.code == "eq":
            return False
        for t, other, truth in ((op.args[0], op.args[-1], False), (op.args[-1], op.args[0], True)):
            if self._ops[t].code == "t" and self._constant(other) in (0, 1):
                return truth
        return None

    def _constant(self, op_id: int) -> float | None:
        op = self._ops[op_id]
        return op.attr if op.code == "const" else {"true": True, "false": False}.get(op.code)

    def _simplify(self, op_id: int) -> _Simpler:
        op = self._ops[op_id]
        if op_id in self._facts:
            return _Simpler(self._literals[self._facts[op_id]], holds=(op_id, self._facts[op_id]))
        if not op.level & BY_ROW or not op.args:
            return _Simpler(op_id)
        args = tuple(self._made[arg].op_id for arg in op.args)
        found = self._by_rule(op, args)
        if found and op.labels and self._guards_labels(found):
            found = None
        if found and self._constant(found.op_id) is not None:
            return found
        if self._invariance.holds(op_id) or not op.level & BY_POINT:
            return _Simpler(op_id)
        return found or _Simpler(
            op_id if args == op.args else self._add(op._replace(args=args)), op.args
        )

    def _guards_labels(self, simpler: _Simpler) -> bool:
        """Testing each label would cost as much as the guard saves."""
        guard = simpler.holds[0] if simpler.holds else simpler.finite
        return guard is not None and bool(self._ops[guard].labels)

    def _by_rule(self, op: Op, args: tuple[int, ...]) -> _Simpler | None:
        known = [self._constant(arg) for arg in args]
        if op.code == "select":
            if known[0] is not None:
                taken = 1 if known[0] else 2
                return _Simpler(args[taken], (op.args[0], op.args[taken]))
            for taken, other in ((1, 2), (2, 1)):
                if self._ops[args[other]].code == "nan":
                    return _Simpler(args[taken], op.args, holds=(args[0], taken == 1))
            if known[1] is not None and known[1] == known[2]:
                return _Simpler(args[1], op.args[1:])
        elif op.code == "not" and known[0] is not None:
            return _Simpler(self._literals[not known[0]], op.args)
        elif op.code == "finite" and self._cannot_fail(args[0], set()):
            return _Simpler(self._literals[True], op.args)
        elif op.code == "eq" and known[1] == 1:
            if (condition := self._truth(args[0])) is not None:
                return _Simpler(condition, op.args)
        elif op.code == "sub" and known[1] == 0:
            return _Simpler(args[0], op.args)
        elif op.code in ("and", "or", "add", "mul"):
            for i in (0, 1):
                if known[i] == (op.code in ("and", "mul")):
                    return _Simpler(args[1 - i], op.args)
                if op.boolean and known[i] is not None:
                    return _Simpler(args[i], op.args[i : i + 1])
                if op.code == "mul" and known[i] == 0:
                    return _Simpler(self._zero, op.args, finite=args[1 - i])
        return None

    def _truth(self, op_id: int, depth: int = 4) -> int | None:
        """The condition for which a choice between 1 and 0 is 1, if it is such a choice."""
        op, level = self._ops[op_id], BY_POINT | BY_ROW
        if op.code == "const":
            return self._literals[op.attr == 1] if op.attr in (0, 1) else None
        if op.code != "select" or op.level != level or op.labels or not depth:
            return None
        condition = op.args[0]
        then, otherwise = (self._truth(arg, depth - 1) for arg in op.args[1:])
        if then is None or otherwise is None:
            return None
        if self._constant(then) is False or self._constant(otherwise) is True:
            condition = self._add(Op("not", (condition,), None, level, True, False))
            then, otherwise = otherwise, then
        if self._constant(then) is True:
            code, args = "or", (condition, otherwise)
        elif self._constant(otherwise) is False:
            code, args = "and", (condition, then)
        else:
            return self._add(Op("select", (condition, then, otherwise), None, level, True, False))
        if self._constant(args[1]) is (code == "and"):
            return condition
        return self._add(Op(code, args, None, level, True, False))

    def _collect(self, roots: Iterable[int]) -> None:
        self.conditions: dict[int, bool] = {}
        self.contradicts = False
        self.finite = []
        stack, seen = list(roots), set(roots)
        while stack:
            made = self._made[stack.pop()]
            if made.holds:
                self._require(*made.holds)
            if made.finite is not None:
                self.finite.append(made.finite)
            stack += [used for used in made.uses if used not in seen]
            seen.update(made.uses)

    def _require(self, condition: int, truth: bool) -> None:
        stack = [(condition, truth)]
        while stack:
            op_id, truth = stack.pop()
            op = self._ops[op_id]
            if op.code == "not":
                stack.append((op.args[0], not truth))
            elif op.code == ("and" if truth else "or") and not self._invariance.holds(op_id):
                stack += [(arg, truth) for arg in op.args]
            elif op.code == "finite" and truth and not self._invariance.holds(op_id):
                self.finite.append(op.args[0])
            elif self.conditions.setdefault(op_id, truth) != truth:
                self.contradicts = True

    def _cannot_fail(self, op_id: int, finite: set[int], depth: int = 3) -> bool:
        """Whether it is finite wherever all of `finite` are."""
        op = self._ops[op_id]
        if op.code in ("const", "t", "input", "param"):
            return True
        args = op.args[op.code == "select" :]
        return (
            op.code in _MAKES_NO_ERROR
            and depth > 0
            and all(arg in finite or self._cannot_fail(arg, finite, depth - 1) for arg in args)
        )

    def _fewest(self, op_ids: list[int]) -> list[int]:
        """Leave out those whose error would show in another."""
        implied: set[int] = set()
        stack = list(op_ids)
        while stack:
            op = self._ops[stack.pop()]
            spread = (
                op.args if op.code in _SPREADS_ERRORS else op.args[:1] if op.code == "div" else ()
            )
            stack += [arg for arg in spread if arg not in implied]
            implied.update(spread)
        tested = set(op_ids) - implied
        tested = {op_id for op_id in tested if not self._cannot_fail(op_id, tested)}
        for op_id, truth in self.conditions.items():
            op = self._ops[op_id]
            if truth and op.code in ("lt", "le") and self._ops[op.args[0]].code == "abs":
                size, bound = op.args
                if size != bound and (bound in tested or self._cannot_fail(bound, set())):
                    tested.discard(size)
        return sorted(tested)
