"""Finds totals that follow from others, as a net cash flow's does from those of its parts."""

from dataclasses import replace

from projection.plan.ir.program import Floats, Op, Program

_MOST_TERMS = 32

Terms = list[tuple[int, int]]  # a sign, and a place among the program's totals
Footings = dict[int, Terms]  # each after those that it reads


def footings(program: Program) -> Footings:
    """The totals whose cells only add and subtract the cells of others, weighted alike."""
    peeled = [_peeled(program.ops, place) for place in program.totals]
    known = {each: total for total, each in enumerate(peeled)}
    found: Footings = {}
    for total in sorted(range(len(peeled)), key=lambda total: peeled[total][1]):
        wrapping, place = peeled[total]
        terms: Terms = []
        waiting = [(1, place)]
        while waiting and len(terms) + len(waiting) <= _MOST_TERMS:
            sign, part = waiting.pop()
            op = program.ops[part]
            if part != place and (wrapping, part) in known:
                terms.append((sign, known[wrapping, part]))
            elif op.code in ("add", "sub"):
                waiting += [(sign if op.code == "add" else -sign, op.args[1]), (sign, op.args[0])]
            else:
                break
            if not waiting:
                found[total] = terms
    return found


def _peeled(ops: tuple[Op, ...], place: int) -> tuple[tuple[tuple[str, int], ...], int]:
    """A cell without its weight, and without the condition under which it is 0."""
    wrapping = []
    if ops[place].code == "mul":
        weight, place = sorted(ops[place].args, key=lambda arg: ops[arg].level)
        wrapping.append(("mul", weight))
    if ops[place].code == "select" and ops[ops[place].args[1]][:3] == ("const", (), 0):
        condition, _, place = ops[place].args
        wrapping.append(("unless", condition))
    return tuple(wrapping), place


def without(program: Program, footed: Footings) -> Program:
    """The program, with passes that leave those totals at 0."""
    passes = [
        walk._replace(totals=tuple(total for total in walk.totals if total not in footed))
        for walk in program.passes
    ]
    return replace(program, passes=tuple(passes))


def fill(totals: Floats, footed: Footings) -> None:
    """`totals` goes by group, total and step."""
    for total, terms in footed.items():
        totals[:, total] = sum(sign * totals[:, other] for sign, other in terms)
