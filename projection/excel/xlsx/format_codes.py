"""The `format` that a model states, as a number format that Excel accepts."""

import re
from functools import cache

_LONGEST = 255
_PYTHON = re.compile(
    r"(?:\{:|%)?(?P<comma>,)?(?:\.(?P<decimals>\d\d?)(?P<kind>[f%])|(?<=[,:%])d)\}?"
)
_COLOUR = r"black|blue|cyan|green|magenta|red|white|yellow|color ?\d\d?"
_LITERAL = (
    rf'"[^"]*"|[\\_*].|\[(?:{_COLOUR}|[<>=]{{1,2}}-?[\d.]+|\$[^\]]*)\]'
    r"|[-+$/():!^&'~<>= .,]|[^\x00-\x7f]"
)
_SECTION = "|".join(
    f"(?:{_LITERAL}|{codes})*+"
    for codes in (
        r"[\d#?%]|(?<=[0#?.])e[-+](?=[0#])",
        r"am/pm|a/p|s\.0+|[dmyhs]|\[(?:h+|m+|s+)\]",
        "general|@",
    )
)
_EXCEL = re.compile(rf"(?:{_SECTION})(?:;(?:{_SECTION})){{0,3}}", re.I)
_SHOWS_THE_FIGURE = re.compile(r"[0#?dmyhs@]|general|\"", re.I)


def excel_format(stated: object) -> str | None:
    """A format in Excel's notation, or None if it is in neither Excel's nor Python's."""
    return _translated(stated) if isinstance(stated, str) else None


@cache
def _translated(stated: str) -> str | None:
    if python := _PYTHON.fullmatch(stated):
        decimals = "." + "0" * int(python["decimals"] or 0)
        percent = "%" * (python["kind"] == "%")
        return ("#,##0" if python["comma"] else "0") + decimals.rstrip(".") + percent
    is_legal = len(stated) <= _LONGEST and stated.isprintable() and _EXCEL.fullmatch(stated)
    return stated if is_legal and _SHOWS_THE_FIGURE.search(stated) else None


def as_shown(cell: object, code: str) -> str:
    """A cell as text, with the decimals, commas and per cent of an Excel format."""
    if isinstance(cell, bool) or not isinstance(cell, int | float):
        return "" if cell is None else str(cell)
    first = re.sub(r'"[^"]*"|[\\_*].|\[[^\]]*\]', "", code).partition(";")[0]
    if not re.search("[0#]", first):
        return f"{cell:.10g}"
    decimals = len(re.findall("[0#]", first.upper().partition("E")[0].partition(".")[2]))
    kind = "%" if "%" in first else "e" if "E" in first.upper() else "f"
    return f"{cell:z{',' * (',' in first)}.{decimals}{kind}}"
