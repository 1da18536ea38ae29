"""Finds the outputs that are one operation's labels in turn, so that a loop can give them."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from projection.plan.ir.program import Op


class LabelRun(NamedTuple):
    """A "series", "reduction", "total", "step" or "value" that has a figure for each label.

    `reads[0]` gives the figures. An output's are numbered from `number`, `stride` apart.
    """

    kind: str
    number: int
    labels: int
    reads: tuple[int, ...]
    stride: int = 1


def label_runs(
    ops: Sequence[Op], kind: str, outputs: Mapping[int, int]
) -> tuple[list[LabelRun], dict[int, int]]:
    """The runs among some operations, which go by output number, and those that are in none."""
    numbers: dict[tuple[int, int], list[int]] = defaultdict(list)
    for number, op_id in sorted(outputs.items()):
        if ops[op_id].code == "element":
            numbers[ops[op_id].args[0], ops[op_id].attr].append(number)
    runs, others = [], dict(outputs)
    for source in [source for source, position in numbers if position == 0]:
        labels = ops[source].labels
        for run in zip(*[numbers[source, position] for position in range(labels)], strict=False):
            stride = run[1] - run[0]
            if run == tuple(run[0] + stride * position for position in range(labels)):
                runs.append(LabelRun(kind, run[0], labels, (source,), stride))
                for number in run:
                    del others[number]
    return runs, others
