"""From a product that reads totals to the two programs that find them.

An ordinary program first works out, for each point, whatever depends on no total and no scenario,
such as its last step or a premium. A staged program then takes those as its inputs.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from projection.errors import ModelError
from projection.language.nodes import Node
from projection.lru import Recent
from projection.plan.frontend.cache_keys import shape
from projection.plan.ir.model_errors import cycle, deep_recursion
from projection.plan.ir.plan import MAIN, Plan, full_name
from projection.plan.ir.program import BY_POINT, REDUCTIONS, Op, Program
from projection.plan.ir.staged_program import StagedProgram
from projection.plan.lowering.data_binding import DataBinding
from projection.plan.lowering.node_lowering import Maybe, NodeLowering, RowRef
from projection.plan.lowering.pipeline import every_cell
from projection.plan.lowering.programs import compact, program_of
from projection.plan.lowering.pruning import operands
from projection.plan.portfolio.split import LAST_STEP, PORTFOLIO, SCENARIO, joined
from projection.plan.portfolio.stages import ROW_ZERO, StepScheduler, staged

_OWN_LAST_STEP = "the point's last step"


@dataclass(frozen=True)
class LoweredPortfolio:
    """`preparation` gives each point's inputs to `program`, and then the last row that it needs.

    `figures` names the program's outputs. It can be pickled.
    """

    preparation: Program
    preparation_binding: DataBinding
    program: StagedProgram
    binding: DataBinding
    figures: tuple[str, ...]


_LOWERED: Recent[LoweredPortfolio] = Recent(16)


def lower_portfolio(plan: Plan, figures: Sequence[str]) -> LoweredPortfolio:
    """`figures` names the portfolio's columns, values and totals that are wanted."""
    return _LOWERED.get((shape(plan), tuple(figures)), lambda: _lower(joined(plan), figures))


def _lower(plan: Plan, figures: Sequence[str]) -> LoweredPortfolio:
    with deep_recursion():
        lowering = every_cell(plan, _PortfolioLowering, StepScheduler)
        outputs = [lowering.every_row(plan.definitions[full_name(PORTFOLIO, n)]) for n in figures]
        lowering.finish()
        o, own, longest = lowering.o, lowering.length(MAIN), lowering.length(PORTFOLIO)
        joint = _joint(lowering)
        for scope in plan.scopes:
            if scope != PORTFOLIO and lowering.length(scope) in joint:
                raise ModelError(
                    f"{plan.definitions[full_name(scope, 'last_step')].source}: last_step depends "
                    "on a portfolio figure or on the scenario, but in a product with portfolio "
                    "totals each point's rows must be known before the first step. Give it the "
                    "longest that it can last, and set its amounts to 0 once it has ended."
                )
        prepared, lengths = _prepared(lowering, joint, outputs)
        extent = own
        for length in sorted(lengths - {own, longest}):
            extent = o("max", extent, length)
        preparation = program_of(lowering, [own, *prepared, extent], [], [])
        ops = list(o.ops)
        for number, op_id in enumerate([o.add("input", (), _OWN_LAST_STEP), *prepared]):
            ops += o.ops[len(ops) :]
            ops[op_id] = Op("input", (), number, BY_POINT, False, ops[op_id].whole)
        kept, series, moved, binding = compact(lowering, ops, [longest, *outputs])
        program = staged(kept, series, moved[longest], [moved[op_id] for op_id in outputs])
    return LoweredPortfolio(*preparation, program, binding, tuple(figures))


class _PortfolioLowering(NodeLowering):
    """Adds the operation `portfolio`: the sum of its argument over the points, in each row."""

    def __init__(self, plan: Plan, unrolled: Collection[tuple[str, int]]) -> None:
        super().__init__(plan, unrolled)
        own = (d for d in plan.of_kind("column", PORTFOLIO) if d.per_portfolio)
        self._carried |= {d.full_name for d in own}

    def _lower_anew(self, node: Node, row: RowRef) -> Maybe:
        if node.op != "portfolio":
            return super()._lower_anew(node, row)
        o, weight = self.o, self.plan.weight
        is_single = not node.varies or (row.base, row.offset) == (o.zero, 0)
        if not is_single and (row.base, row.offset) != (o.t, 0):
            raise cycle(list(self._open.values())[-1:], _BOTH_WAYS)
        at = RowRef(o.zero, 0, 0, 0) if is_single else RowRef(o.t, 0, row.least, 0)
        term = self._strict(self._lower(node.args[0], at))
        if weight:
            term = o("mul", self.scalar(self.plan.definitions[weight]).number, term)
        has_row = o("le", o.t, o.add("input", (), _OWN_LAST_STEP))
        term = o("select", has_row, term, o.zero)
        total = o.add("portfolio", (term,), ROW_ZERO if is_single else None)
        if is_single:
            total = self._reduction("pick", (total, self.length(PORTFOLIO), o.zero), None, False)
        return Maybe(total, o.false)


def _joint(lowering: NodeLowering) -> set[int]:
    """The operations that depend on the other points, or on the scenario."""
    found: set[int] = set()
    while True:
        count = len(found)
        for op_id, op in enumerate(lowering.o.ops):
            reads = operands(op, lowering.series)
            is_source = op.code == "input" and op.attr in (SCENARIO, LAST_STEP, _OWN_LAST_STEP)
            if is_source or op.code == "portfolio" or not found.isdisjoint(reads):
                found.add(op_id)
        if len(found) == count:
            return found


def _prepared(
    lowering: NodeLowering, joint: set[int], outputs: Sequence[int]
) -> tuple[list[int], set[int]]:
    """The numbers that the outputs need from each point, and the lengths of the loops they need."""
    prepared, lengths, seen, waiting = [], set(), set(outputs), list(outputs)
    while waiting:
        op = lowering.o.ops[op_id := waiting.pop()]
        if op.level == BY_POINT and not (op_id in joint or op.boolean or op.code == "position"):
            prepared.append(op_id)
            continue
        reads = operands(op, lowering.series)
        if op.code == "gather" and op.attr < 0:  # of the table that an inner projection fills
            raise ModelError(
                f"{list(lowering.nested)[-1 - op.attr].source}: a portfolio total adds up a column "
                "that from_here projects again in each row, which cannot be done step by step. "
                "To see its total, mark that column summed=True."
            )
        if op.code == "cell" or op.code in REDUCTIONS:
            lengths.add(reads[1])
        waiting += [read for read in dict.fromkeys(reads) if read not in seen]
        seen.update(reads)
    return prepared, lengths


_BOTH_WAYS = (
    "This total is needed in both earlier and later rows of the formulas that it adds up. Work "
    "them all forward with .prev, or all backward with .next."
)
