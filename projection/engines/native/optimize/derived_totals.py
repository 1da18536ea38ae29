"""Finds totals that follow from others, as a net cash flow's does from those of its parts."""

from dataclasses import replace

from projection.plan.ir.program import Floats, Op, Program

_MOST_TERMS = 32

Terms = list[tuple[int, int]]  # a sign, and an index among the program's totals
Derivations = dict[int, Terms]  # each after those that it reads


def derivations(program: Program) -> Derivations:
    """The totals whose cells only add and subtract the cells of others, weighted alike."""
    peeled = [_peeled(program.ops, op_id) for op_id in program.totals]
    known = {each: total for total, each in enumerate(peeled)}
    found: Derivations = {}
    for total in sorted(range(len(peeled)), key=lambda total: peeled[total][1]):
        wrapping, op_id = peeled[total]
        terms: Terms = []
        waiting = [(1, op_id)]
        while waiting and len(terms) + len(waiting) <= _MOST_TERMS:
            sign, part = waiting.pop()
            op = program.ops[part]
            if part != op_id and (wrapping, part) in known:
                terms.append((sign, known[wrapping, part]))
            elif op.code in ("add", "sub"):
                waiting += [(sign if op.code == "add" else -sign, op.args[1]), (sign, op.args[0])]
            else:
                break
            if not waiting:
                found[total] = terms
    return found


def _peeled(ops: tuple[Op, ...], op_id: int) -> tuple[tuple[tuple[str, int], ...], int]:
    """A cell without its weight, and without the condition under which it is 0."""
    wrapping = []
    if ops[op_id].code == "mul":
        weight, op_id = sorted(ops[op_id].args, key=lambda arg: ops[arg].level)
        wrapping.append(("mul", weight))
    if ops[op_id].code == "select" and ops[ops[op_id].args[1]][:3] == ("const", (), 0):
        condition, _, op_id = ops[op_id].args
        wrapping.append(("unless", condition))
    return tuple(wrapping), op_id


def without(program: Program, derived: Derivations) -> Program:
    """The program, with passes that leave those totals at 0."""
    passes = [
        pass_._replace(totals=tuple(total for total in pass_.totals if total not in derived))
        for pass_ in program.passes
    ]
    return replace(program, passes=tuple(passes))


def fill(totals: Floats, derived: Derivations) -> None:
    """`totals` goes by group, total and step."""
    for total, terms in derived.items():
        totals[:, total] = sum(sign * totals[:, other] for sign, other in terms)
