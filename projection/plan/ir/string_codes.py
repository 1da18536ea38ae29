"""Text as numbers, since engines hold only floats."""

from projection.text import fold

_SPELLINGS = 2**20


class StringCodes:
    """Gives each text a code. Its whole part is the same for texts that compare equal."""

    def __init__(self) -> None:
        self._codes: dict[str, float] = {}
        self._latest: dict[str, float] = {}

    def code(self, text: str) -> float:
        if text not in self._codes:
            folded = fold(text)
            before = self._latest.get(folded)
            code = float(len(self._latest)) if before is None else before + 1 / _SPELLINGS
            self._codes[text] = self._latest[folded] = code
        return self._codes[text]

    def texts(self) -> dict[float, str]:
        return {code: text for text, code in self._codes.items()}

    def copy(self) -> "StringCodes":
        strings = StringCodes()
        strings._codes, strings._latest = dict(self._codes), dict(self._latest)
        return strings
