"""The header of a wide table: which keys run across it, and each column's labels."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from projection.readers.formats.sheet import Row, Sheet
from projection.readers.layout.header_row import is_figure
from projection.readers.parsing.column_names import tidy_name
from projection.readers.parsing.periods import has_unit
from projection.tables.keys import parse_band
from projection.tables.origin import AmbiguityError

ULTIMATE = re.compile(r"ult(?:imate)?\.?", re.I)
_SEXES = {"m", "f", "male", "female", "males", "females", "men", "women"}
_BOTH_SEXES = {"total", "unisex", "u", "both", "all", "persons"}
_SMOKERS = {"s", "ns", "n", "sm", "smoker", "nonsmoker", "non_smoker", "smokers", "non_smokers"}
_NUMBERED = re.compile(r"(durations?|dur|policy[ _]year|year|term|month|age)[ _.]*(\d.*)", re.I)
_CAPTIONS = {"duration", "policy_year", "year", "sex", "smoker", "policy_term", "term", "age", "t"}
_COHORT = re.compile(r"birth|\bborn\b|cohort|\byob\b|geburts|jahrgang|naissance|nacimiento", re.I)
_OTHER_YEARS = {
    "year_of_birth": _COHORT,
    "issue_year": re.compile(r"years? of (issue|entry)|(issue|entry|underwriting) year", re.I),
}
_OF_CURVES = re.compile(r"maturit|tenor|\b(spot|yield|forward|swap) (curve|rate)", re.I)
_OF_RATES = re.compile(r"rate|\bq ?x?\b|mortalit|probabilit|factor|table|\bper\b|\bpct\b")
_USUAL_KEYS = {
    "year": re.compile(r"(calendar |projection )?years?"),
    "duration": re.compile(r"(policy |select )?(durations?|period)( in)?( years?)?( t| d)?"),
}


@dataclass(frozen=True)
class Heading:
    """One or more rows of header, from the top down, and the row above them if it is adjacent."""

    rows: list[Row]
    caption: Row | None

    @classmethod
    def around(cls, sheet: Sheet, header: Row) -> "Heading":
        """The header with as many rows beside it as are needed to tell its columns apart."""
        by_number = {row.number: row for row in sheet.head} if sheet.header is None else {}
        rows = [header]
        start = _first_column(sheet, header)
        while _repeats(rows, start) and len(rows) < 5:
            above, below = by_number.get(rows[0].number - 1), by_number.get(rows[-1].number + 1)
            if below and _names_columns(below, sheet.head, start):
                rows.append(below)
            elif above and len(set(above.cells[start + 1 :]) - {""}) > 1:
                rows.insert(0, above)
            else:
                break
        width = max(len(row.cells) for row in rows)
        rows = [Row(row.number, row.cells + [""] * (width - len(row.cells))) for row in rows]
        return cls(rows, by_number.get(rows[0].number - 1))

    @property
    def last(self) -> Row:
        return self.rows[-1]

    def name_of(self, position: int, across: Sequence[str]) -> str:
        """The name of a key column, whose header may be a corner such as `Age \\ Duration`.

        In a header of several rows, the corner may instead name the labels beside it.
        """
        captions = [
            row for row in self.rows[:-1] if len(set(row.cells[position + 1 :]) - {""}) == 1
        ]
        corner = tidy_name(self.last.cells[position])
        beside = [cell for cell in self.last.cells[position + 1 :] if cell]
        taken = len(self.rows) > 1 and (corner in across or (corner == "sex" and are_sexes(beside)))
        cells = [row.cells[position] for row in (*captions, *([] if taken else self.rows[::-1]))]
        if taken and self.caption and position < len(self.caption.cells):
            cells.append(
                self.caption.cells[position] if any(self.caption.cells[position + 1 :]) else ""
            )
        return _corner_names(next(filter(None, cells), ""))[0]

    def levels(self, columns: Sequence[int], down: Sequence[str]) -> list[tuple[str, list[str]]]:
        """For each key across: its name if the header gives one, and each column's label."""
        levels = []
        corner = columns[0] - 1
        for row in self.rows:
            labels = (
                _spread(row.cells, columns)
                if row is not self.last
                else [row.cells[n] for n in columns]
            )
            if len(self.rows) > 1 and len(set(labels)) == 1:
                continue
            word, labels = split_labels(labels)
            named = _corner_names(row.cells[corner])[-1] if corner >= 0 else ""
            levels.append((word or ("" if named in down else named), labels))
        if len(levels) == 1 and not levels[0][0]:
            above = [row for row in (self.caption, *self.rows[:-1]) if row]
            captions = {tidy_name(cell) for row in above for cell in row.cells[columns[0] :]}
            if len(found := captions & _CAPTIONS - set(down)) == 1:
                return [(found.pop(), levels[0][1])]
            if len(captions := captions - {"", *down}) == 1 and is_figure(levels[0][1][0]):
                return [(_key_named_by(captions.pop()), levels[0][1])]
        return levels


def _key_named_by(caption: str) -> str:
    """The key that a caption over numbers names, or nothing if it only describes the rates."""
    words = caption.replace("_", " ")
    if _OF_RATES.search(words) or is_figure(words):
        return ""
    return next((key for key, usual in _USUAL_KEYS.items() if usual.fullmatch(words)), caption)


def full_headers(sheet: Sheet, last: Row) -> list[list[str]]:
    """Each column's headers from the top down, through all the rows that adjoin the last."""
    by_number, rows = {row.number: row.cells for row in sheet.head}, [last.cells]
    while sheet.header is None and len(set(by_number.get(last.number - len(rows), [])) - {""}) > 1:
        cells = by_number[last.number - len(rows)] + [""] * len(last.cells)
        rows.insert(0, _spread(cells, range(len(last.cells))))
    return [list(dict.fromkeys(filter(None, cells))) for cells in zip(*rows, strict=True)]


def is_label(header: str) -> bool:
    """Whether a header is the value of a key, such as `5+` or `Female`, and not a name."""
    if is_figure(header) or ULTIMATE.fullmatch(header) or _NUMBERED.fullmatch(header):
        return True
    words = tidy_name(header).split("_")
    return header.lower() in _BOTH_SEXES or (len(words) <= 2 and bool(_SEXES & set(words)))


def split_labels(headers: list[str]) -> tuple[str, list[str]]:
    """`Duration 0`, `Duration 1` as the name `duration` and bare labels, and `qx M` as `M`."""
    numbered = [_NUMBERED.fullmatch(h) for h in headers if not ULTIMATE.fullmatch(h)]
    words = {tidy_name(match[1]).removesuffix("s") if match else "" for match in numbered}
    if len(words) == 1 and (word := words.pop()):
        labels = [match[2] if (match := _NUMBERED.fullmatch(h)) else h for h in headers]
        return "duration" if word == "dur" else word, labels
    parts = [re.split(r"[ _]+", header) for header in headers]
    for shared, own in ((0, 1), (1, 0)):
        if all(len(each) == 2 and each[shared] == parts[0][shared] for each in parts) and are_sexes(
            labels := [each[own] for each in parts]
        ):
            return "", labels
    return "", headers


def are_sexes(labels: Sequence[str]) -> bool:
    names = {tidy_name(label) for label in labels}
    return bool(names & _SEXES) and names <= _SEXES | _BOTH_SEXES


def infer_key(labels: list[str], down: Sequence[str], titles: Sequence[str], name: str) -> str:
    """The key that these labels can only be the values of."""
    if are_sexes(labels):
        return "sex"
    if {tidy_name(label) for label in labels} <= _SMOKERS:
        return "smoker"
    if all(map(has_unit, labels)) and not any("age" in key.split("_") for key in down):
        return "maturity"
    bands = [parse_band(label) for label in labels if not ULTIMATE.fullmatch(label)]
    if lows := [band[0] for band in bands if band] if all(bands) else []:
        if all(1800 <= low <= 2300 for low in lows):
            for key, words in _OTHER_YEARS.items():
                if title := next(filter(words.search, titles), None):
                    raise AmbiguityError(
                        f"{name}: after the title {title!r}, the columns may not be calendar "
                        f'years. State across = "{key}" or across = "year".',
                        across=key,
                    )
            return "year"
        by_age = any("age" in key.split("_") for key in down) and "duration" not in down
        if by_age and lows[0] in (0, 1) and lows == [lows[0] + n for n in range(len(lows))]:
            return "duration"
        if not by_age and any(map(_OF_CURVES.search, titles)):
            return "maturity"
    shown = ", ".join(list(dict.fromkeys(labels))[:6])
    raise AmbiguityError(
        f"{name}: nothing says what the columns {shown} stand for. Name the key that runs across, "
        'as in across = "policy_term", or pick one with the option column. For a file of '
        "scenarios, state scenarios.",
        across="policy_term",
    )


def _corner_names(cell: str) -> list[str]:
    """The names down and across in a cell such as `Age \\ Duration`, or else its one name."""
    names = [tidy_name(part) for part in re.split(r"[\\/]", cell)]
    if len(names) == 2 and ("\\" in cell or names[1] in _CAPTIONS or _COHORT.search(names[1])):
        return names
    return [tidy_name(cell)]


def _spread(cells: list[str], columns: Sequence[int]) -> list[str]:
    """An upper row's labels, each carried over the blanks that a merged cell leaves in a CSV."""
    labels: list[str] = []
    for position in columns:
        labels.append(cells[position] or (labels[-1] if labels else ""))
    return labels


def _first_column(sheet: Sheet, header: Row) -> int:
    rows = [row for row in sheet.head if row.number >= header.number] or [header]
    return min(next((n for n, cell in enumerate(row.cells) if cell), 0) for row in rows[:5])


def _repeats(rows: list[Row], start: int) -> bool:
    width = min(len(row.cells) for row in rows)
    columns = [n for n in range(start + 1, width) if any(row.cells[n] for row in rows)]
    labels = [_spread(row.cells, columns) for row in rows]
    return len(set(zip(*labels, strict=True))) < len(columns)


def _names_columns(row: Row, head: Sequence[Row], start: int) -> bool:
    """Whether a row under the header is more header: it has no key where the data have one."""
    later = [each for each in head if each.number > row.number and len(each.cells) > start]
    keyed = 2 * sum(is_figure(each.cells[start]) for each in later) > len(later)
    return keyed and len(row.cells) > start and not is_figure(row.cells[start])
