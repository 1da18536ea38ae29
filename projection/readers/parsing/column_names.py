"""Column headers as the names that a product uses."""

import re
import unicodedata

_CURRENCY_NOTE = re.compile(
    r"[(\[]\s*(?:in )?(?:[$\u00a3\u20ac\u00a5]|usd|eur|gbp|chf|cad|aud|jpy|zar|inr)\s*[)\]]", re.I
)
_WORD_START = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})")
_CAMEL_CASE = re.compile(r"[A-Z]*[a-z]{2,}[A-Za-z0-9]*")


def tidy_name(header: str) -> str:
    """`Sum Assured`, `SUM_ASSURED` and `SumAssured` all as `sum_assured`."""
    text = _CURRENCY_NOTE.sub("", unicodedata.normalize("NFKC", header)).strip()
    if _CAMEL_CASE.fullmatch(text):
        text = _WORD_START.sub("_", text)
    return re.sub(r"[\W_]+", "_", text.replace("%", " pct ").lower()).strip("_")
