"""The cases of a sweep: every combination of some changes, or each alone against the base."""

import glob
import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from projection.analysis.sensitivity.changes import Change, How
from projection.errors import InputError, suggest
from projection.running.results.frames import side_by_side

MOST_CASES = 10_000
BASE = "base"
HOWS: tuple[How, ...] = ("set", "scale", "shift")
HEADINGS = {"set": "", "scale": " x", "shift": " +"}


class SweepCase(NamedTuple):
    label: str
    changes: tuple[Change, ...]


class Design(NamedTuple):
    """`inputs` has a row for each case, and a column for each name that is changed."""

    cases: list[SweepCase]
    inputs: pl.DataFrame
    against_base: bool
    headings: dict[str, str]  # for each column of `inputs`, a title that says how it is changed


def as_list(given: Any) -> list[Any]:
    """Several amounts, or one by itself."""
    single = isinstance(given, str | Mapping | pl.DataFrame) or not isinstance(given, Iterable)
    return [given] if single else list(given)


def named_cases(cases: Mapping[str, Any]) -> dict[str, list[tuple[str, How, Any]]]:
    """The changes of each named case, as name, how and amount."""
    example = "[cases.worse] and under it scale = { mortality = 1.1 }"
    if not isinstance(cases, Mapping):
        raise InputError(f"Each case has a name. In a run file, write {example}.")
    found: dict[str, list[tuple[str, How, Any]]] = {}
    for label, parts in cases.items():
        if label == BASE:
            raise InputError(f"The run as it stands is the case {BASE!r}. Choose another name.")
        for how, amounts in parts.items() if isinstance(parts, Mapping) else [("set", None)]:
            if how not in HOWS or not isinstance(amounts, Mapping):
                raise InputError(
                    f"The case {label}: a case holds the tables set, scale and shift, as in "
                    f"{example}. {suggest(how, HOWS) if how not in HOWS else ''}".strip()
                )
        found[label] = [(n, how, a) for how in HOWS for n, a in parts.get(how, {}).items()]
    return found


def design(
    axes: Sequence[Sequence[Change]],
    named: Mapping[str, Sequence[Change]],
    *,
    each: bool,
    files: int,
) -> Design:
    """`axes` holds the alternatives for each name. Named cases alone stand against the base."""
    if not all(axes):
        raise InputError("A name in the sweep has no values. Give it at least one.")
    keys = [(axis[0].name, axis[0].how) for axis in axes]
    if twice := [name for name, how in keys if keys.count((name, how)) > 1]:
        raise InputError(f"{twice[0]} is given twice. List its values once, as in {twice[0]}=1,2.")
    each = each or (bool(named) and not axes)
    stated = [SweepCase(BASE, ()), *(SweepCase(n, tuple(c)) for n, c in named.items())]
    sizes = [len(axis) for axis in axes]
    count = files * (len(stated) + sum(sizes) if each else len(stated) * math.prod(sizes))
    if count > MOST_CASES:
        raise InputError(
            f"This sweep has {count:,} cases, and the limit is {MOST_CASES:,}. Give fewer values"
            f"{'' if each else ', or take each change alone with --each'}."
        )
    picks: list[tuple[SweepCase, tuple[Change, ...]]]
    if each:
        picks = [(case, ()) for case in stated]
        picks += [(SweepCase("", ()), (c,)) for axis in axes for c in axis]
    else:
        starts = stated if named else [SweepCase("", ())]
        picks = list(itertools.product(starts, itertools.product(*axes)))
    cases = [
        SweepCase(
            ", ".join(filter(None, [case.label, *map(str, chosen)])),
            tuple(sorted((*case.changes, *chosen), key=lambda change: HOWS.index(change.how))),
        )
        for case, chosen in picks
    ]
    columns = []
    if each or named:
        labels = [c.label for c in cases] if each else [case.label for case, _ in picks]
        columns.append(pl.Series("case", labels))
    names, headings = [name for name, _ in keys], {}
    for name, how in keys:
        cells = [
            next((c.shown for c in chosen if (c.name, c.how) == (name, how)), None)
            for _, chosen in picks
        ]
        unique = how == "set" or names.count(name) == 1
        columns.append(pl.Series(name if unique else f"{name}_{how}", cells, strict=False))
        headings[columns[-1].name] = name + HEADINGS[how]
    return Design(cases, side_by_side("sweep", *columns), each, headings)


def expand(patterns: Iterable[Any]) -> list[Any]:
    """Sets of points, with each wildcard replaced by its files, as the Windows shells do not."""
    found: list[Any] = []
    for pattern in patterns:
        is_path = isinstance(pattern, str | PathLike)
        if not is_path or Path(pattern).exists() or not glob.has_magic(str(pattern)):
            found.append(pattern)
            continue
        matches = map(Path, sorted(glob.glob(str(pattern), recursive=True)))  # noqa: PTH207
        # Excel keeps a lock file, named ~$..., beside a workbook that is open.
        files = [path for path in matches if path.is_file() and not path.name.startswith("~$")]
        if not files:
            raise InputError(f"No file matches {pattern}.")
        found += files
    return found
