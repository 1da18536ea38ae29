"""Units stated around a column: in a row under the header, in the header, or in a title."""

import re
from collections.abc import Iterable

from projection.readers.formats.sheet import Row, Sheet
from projection.readers.layout.header_row import is_figure

_MONEY = r"(?:[$\u00a3\u20ac\u00a5]|usd|eur|gbp|chf|cad|aud|jpy|zar|inr)"
_PER = r"(?:\b(?:per|pro|pour|por|par|je|na|pr|op|auf|out of|x)|[/*\u00d7])\.? ?[$\u00a3\u20ac]?"
_POWERS = {
    0.01: r"100|hundred|hundert",
    0.001: r"1[,.' ]?000|1k|thousand|tausend|duizend|mille?|mil|\u5343"
    r"|1e[-+]?0?3|10 ?(?:\^|\*\*) ?-?3|10\u207b?\u00b3",
    0.0001: r"10[,.' ]?000|10k|ten thousand",
    0.00001: r"100[,.' ]?000|100k|hundred thousand|lakh|1e[-+]?0?5|10 ?(?:\^|\*\*) ?-?5",
}
_END = r"(?![,.' ]?\d|[a-pr-z]| thousand)"
_RATE_SCALES = {rf"{_PER}(?:{power}){_END}": scale for scale, power in _POWERS.items()} | {
    r"\u2030|\b[o0]/(?:oo|00)\b|\bp(?:er|ro)mil(?:l?e?|aj|agem)\b": 0.001,
    r"^1,?000 ?\*?q|\u5343\u5206|\bv\. ?t\.|\bper k\b|\bezrelék|\bbinde\b": 0.001,
    r"\bproc\.|\bszázalék|\byüzde\b|\bpersen\b": 0.01,
    "\u043f\u0440\u043e\u043c\u0438\u043b|\u30d1\u30fc\u30df\u30eb": 0.001,
    r"%|\uff05|\b(?:per|pro|pour|por) ?[cz]i?ent(?:o|en|agem?|aje|uale|ual)?\b|\bprosent": 0.01,
    r"\b(?:pct|perc|v\. ?h\.)(?!\w)|\u767e\u5206|"
    "\u043f\u0440\u043e\u0446\u0435\u043d\u0442": 0.01,
    r"\bbps?\b|basis ?p(?:oints?|unkte)|points? de base|\u2031": 0.0001,
}
_IN_HEADER = {rf"(?<![\d,.])(?:{power}){_END}": s for s, power in _POWERS.items() if s < 0.01} | {
    r"\bpc\b": 0.01,
}
_AMOUNT_SCALES = {
    rf"(?:^|{_MONEY} ?|in |[(\[]|[a-z][ _])['\u2019]?000(?:'?s)?(?![\d,.])|\bthousands\b": 1000.0,
    rf"{_MONEY} ?k\b|\bk ?{_MONEY}|\bteur\b": 1000.0,
    rf"\bmillions\b|{_MONEY} ?(?:m|mn|mio)\b": 1000000.0,
}
_UNIT = re.compile(
    rf"(?:in )?(?:{_MONEY}|years?|yrs?|months?|mths?|days|amount|currency|count|number|numeric"
    r"|integer|int|float|decimal|text|string|date|id|code|probability|rate|q|qx|x|m/f|y/n|s/ns?"
    r"|[dmy]{1,4}[-/.]?[dmy]{1,3}[-/.]?[dmy]{2,4})?(?: ?(?:p\.? ?a\.?|(?:per|a) (?:year|annum)))?",
    re.I,
)


def units_row(sheet: Sheet, header: Row) -> Row | None:
    """The row straight under the header, if it only gives the units of the figures below it."""
    below = [row for row in sheet.head if row.number > header.number]
    if sheet.header is not None or len(below) < 2 or below[0].number != header.number + 1:
        return None
    filled = {n: cell for n, cell in enumerate(below[0].cells) if cell}
    over_figures = any(is_figure(cell) for n, cell in enumerate(below[1].cells) if n in filled)
    return below[0] if over_figures and all(map(_is_unit, filled.values())) else None


def rate_scale(heading: str, *, in_header: bool = False) -> float | None:
    """What a heading such as `per 1000` says that the rates must be multiplied by.

    In a column's own header, a bare `1000` is enough.
    """
    words = re.sub(r"_|(?<=[a-z])(?=[A-Z])|(?<=[^\W\d])-(?=\w)", " ", heading).lower()
    scales = _RATE_SCALES | _IN_HEADER if in_header else _RATE_SCALES
    return next((by for text, by in scales.items() if re.search(text, words)), None)


def amount_scale(heading: str) -> float | None:
    """The same for a heading such as `in thousands`."""
    return next((by for text, by in _AMOUNT_SCALES.items() if re.search(text, heading, re.I)), None)


def as_headings(rows: Iterable[Row]) -> list[str]:
    """Titles or footnotes, without any percentage such as the `90%` of `90% of AM92`."""
    lines = (",".join(dict.fromkeys(filter(None, row.cells))) for row in rows)
    return [
        re.sub(r"(?i)(?<=\d) ?(?:%|p\w+ ?[cz]i?ent\w*|pct)|(?:%|percentage) of\b", "", line)
        for line in lines
    ]


def scale_text(scale: float) -> str:
    return f"{scale:.5f}".rstrip("0").rstrip(".")


def _is_unit(cell: str) -> bool:
    inner = cell.strip("()[]- ")
    if amount_scale(inner) or rate_scale(inner):
        return not is_figure(cell) or not re.search("[1-9]", cell)
    return _UNIT.fullmatch(inner) is not None or (cell[0] in "([" and not is_figure(inner))
