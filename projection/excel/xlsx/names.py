"""Names that Excel accepts, for sheets and for cells."""

import re
from collections.abc import Iterable
from itertools import count

_LONGEST_SHEET_NAME = 31
_LONGEST_NAME = 240
_NOT_IN_A_SHEET_NAME = re.compile(r"[\[\]:*?/\\\x00-\x1f\ud800-\udfff\ufffe\uffff]|^'")
_READS_AS_AN_ESCAPE = re.compile(r"_(?=x[0-9A-Fa-f]{4}_)")  # Excel reads _x0041_ as A
# A cell, the start of an R1C1 reference, the same in German, French or Spanish, or a constant.
_MISREAD = re.compile(
    r"[a-z]{1,3}\d+|r|c|rc|(r|c|rc)\d.*|(z\d+s|[lf]\d+c)\d+|true|false|\d.*|_xl.*", re.I
)
_EXCELS_OWN = re.compile(
    r"print_(area|titles)|auto_(open|close|activate|deactivate).*|consolidate_area|criteria"
    r"|data_form|database|extract|recorder|sheet_title|_filterdatabase",
    re.I,
)


def _utf16_length(text: str) -> int:
    return len(text.encode("utf-16-le", "replace")) // 2


def _is_allowed(character: str) -> bool:
    return character in "0123456789" or (character.isalpha() and _utf16_length(character) == 1)


class SheetNames:
    """Hands out sheet names, each legal and different from the rest."""

    def __init__(self) -> None:
        # Excel keeps the first for itself, and XlsxWriter refers to the others without quotes.
        self._taken = {"history", "true", "false"}

    def claim(self, wanted: str) -> str:
        legal = _NOT_IN_A_SHEET_NAME.sub("_", wanted) or "Sheet"
        legal = _READS_AS_AN_ESCAPE.sub("-", legal)
        for attempt in count(1):
            suffix = f"~{attempt}" if attempt > 1 else ""
            name = legal[:_LONGEST_SHEET_NAME]
            while _utf16_length(name + suffix) > _LONGEST_SHEET_NAME:
                name = name[:-1]
            name = re.sub(r"'$", "_", name) + suffix
            if name.casefold() not in self._taken:
                break
        self._taken.add(name.casefold())
        return name


class DefinedNames:
    """Hands out defined names. Excel ignores their case, and reads `q1` as a cell."""

    def __init__(self, taken: Iterable[str] = ()) -> None:
        self._taken = set(taken)

    def claim(self, wanted: str) -> str:
        legal = "".join(c if _is_allowed(c) else "_" for c in wanted[:_LONGEST_NAME])
        if not legal or _MISREAD.fullmatch(legal) or _EXCELS_OWN.fullmatch(legal):
            legal = f"_{legal}"
        legal = _READS_AS_AN_ESCAPE.sub("_.", legal)[:_LONGEST_NAME]
        names = (legal if attempt == 1 else f"{legal}_{attempt}" for attempt in count(1))
        name = next(name for name in names if name.casefold() not in self._taken)
        self._taken.add(name.casefold())
        return name

    def copy(self) -> "DefinedNames":
        """For the names of one sheet, which must not hide those of the workbook."""
        return DefinedNames(self._taken)
