"""`Dimension`: the labels, such as funds or months of claim, that a formula varies by."""

import re
from collections.abc import Iterable, Sized
from numbers import Integral
from typing import Any, Self, TypeAlias, overload

from projection.errors import ModelError
from projection.language.expressions import LabelExpr
from projection.language.members import Member, Setting
from projection.text import fold

Labels: TypeAlias = tuple[str, ...] | tuple[int, ...]

MOST_LABELS = 2_000
_WHOLE = re.compile(r"\s*[-+]?\d+\s*")
_RANGE = re.compile(r"\s*(-?\d+)\s*\.\.\s*(-?\d+)\s*")


class Dimension(Setting):
    """What a field, column or value can vary `over`. A formula reads it as the label.

    `labels` are all text or all whole numbers, given one by one or as a list or a range. Like a
    setting, they shape the formulas, and the run may give others. `description` is for reviewers.
    """

    kind = "dimension"

    def __init__(self, *labels: str | int | Iterable[str | int], description: str = "") -> None:
        Member.__init__(self, description, None)
        listed = len(labels) == 1 and not isinstance(labels[0], str)
        try:
            self.choices = (write_labels(labels[0] if listed else labels),)
            """The default labels, as one text."""
        except ValueError as error:
            raise ModelError(f"{self.source}: {error}") from None
        self.name = ""
        """The name under which the product declares it."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    @overload  # type: ignore[override]
    def __get__(self, product: None, owner: object = None) -> Self: ...
    @overload
    def __get__(self, product: object, owner: object = None) -> LabelExpr: ...
    def __get__(self, product: Any, owner: object = None) -> Any:
        return super().__get__(product, owner)


def write_labels(given: Any) -> str:
    """Labels in the form that a run records: "equity, bond" or "1..360". Raises ValueError."""
    if isinstance(given, Integral):
        raise ValueError(
            f"{given} could be a count of labels, or the only label. For a count, write "
            f'range(1, {given} + 1), or "1..{given}" in a run file. For one label, write [{given}].'
        )
    labels = read_labels(given)
    first = labels[0]
    if isinstance(first, int) and labels[2:] and labels == tuple(range(first, first + len(labels))):
        return f"{first}..{labels[-1]}"
    return ", ".join(map(str, labels))


def read_labels(given: Any) -> Labels:
    """Labels from a list, a range or their written form. Raises ValueError."""
    if isinstance(given, str):
        ends, parts = _RANGE.fullmatch(given), given.split(",")
        are_whole = all(map(_WHOLE.fullmatch, parts))
        given = [*map(int, parts)] if are_whole else parts
        given = range(int(ends[1]), int(ends[2]) + 1) if ends else given
    if not isinstance(given, Sized):
        given = list(given) if isinstance(given, Iterable) else [given]
    if not 1 <= len(given) <= MOST_LABELS:
        raise ValueError(
            f"A dimension has from 1 to {MOST_LABELS:,} labels, not {len(given):,}."
            + " Let the last label stand for all that follow it, or use bands." * bool(len(given))
        )
    if isinstance(given, set | frozenset | dict):
        raise ValueError("A dimension's labels have an order. Give them as a list.")
    if all(isinstance(label, Integral) and not isinstance(label, bool) for label in given):
        labels: Labels = tuple(map(int, given))
    elif all(isinstance(label, str) for label in given):
        labels = tuple(map(_text_label, given))
    else:
        raise ValueError(
            'A dimension\'s labels are all text, such as "equity" and "bond", or all whole '
            "numbers, such as range(1, 13)."
        )
    seen: set[str] = set()
    for label in labels:
        if fold(str(label)) in seen:
            raise ValueError(f"The label {label!r} is given twice.")
        seen.add(fold(str(label)))
    return labels


def _text_label(label: str) -> str:
    if _WHOLE.fullmatch(label):
        raise ValueError(f"The label {label!r} is a whole number. Write it without quotes.")
    if re.search(r"[\[\],/]|\.\.", label) or not re.search(r"[^\W_]", label):
        raise ValueError(
            f"The label {label!r} cannot be part of a column's name. It needs a letter or a "
            "digit, and cannot hold a comma, a slash, a square bracket or two dots."
        )
    return str(label.strip())
