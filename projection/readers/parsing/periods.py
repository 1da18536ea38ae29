"""Ages and maturities written with a unit, such as `1 Jahr`, `6 Mo` or `10Y`, as years."""

import re

_UNITS = {
    1: r"y|yrs?|years?|j|jahren?|jahr|ans?|a[ñn]os?|ann[oi]|jaar|jaren|år|lata?|rok|歳|岁|세",
    12: r"m|mos?|mths?|months?|monate?|mois|mes|meses|mes[ei]|maand|maanden",
    52: r"w|wks?|weeks?",
    365: r"d|days?",
}
_NUMBER = r"\d+(?:[.,]\d+)?"
_WRITTEN = re.compile(
    rf"(?:(?P<under>under|unter|moins de|menos de|less than|<) ?|aged? |âge |alter |edad )?"
    rf"(?P<low>{_NUMBER})(?: ?(?:-|\u2013|\u2014|to|bis|à|a) ?(?P<high>{_NUMBER}))?(?P<plus>\+)?"
    rf"[ -]?(?P<unit>{'|'.join(_UNITS.values())})?\.?(?: old)?"
    r"(?P<over> ?\+| (?:and|or|&|und|oder|et|ou|y|e|en) \w+)?"
)
_YOUNGER = re.compile(r"under|less|below|younger|jünger|weniger|moins|menos|meno|minder|jonger")


def has_unit(cell: str) -> bool:
    """Whether a cell is a length of time with its unit."""
    return (parts := _parts(cell)) is not None and parts["unit"] is not None


def in_years(cell: str) -> str | None:
    """The cell as a plain number or band of years, or None if it is neither."""
    if not (parts := _parts(cell)):
        return None
    unit = parts["unit"] or "y"
    per_year = next(count for count, words in _UNITS.items() if re.fullmatch(words, unit))
    low, high = (
        repr(float(end.replace(",", ".")) / per_year).removesuffix(".0") if end else ""
        for end in (parts["low"], parts["high"])
    )
    if parts["under"]:
        return f"<{low}"
    if parts["plus"] or parts["over"]:
        return f"<={low}" if _YOUNGER.search(parts["over"] or "") else f"{low}+"
    return f"{low}-{high}" if high else low


def _parts(cell: str) -> re.Match[str] | None:
    return _WRITTEN.fullmatch(" ".join(cell.lower().split()))
