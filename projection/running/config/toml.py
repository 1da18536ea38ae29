"""The text of a run file, and of `--set`, as plain data. Nothing in either is run as code."""

import codecs
import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from projection.errors import InputError
from projection.readers.formats.detection import reading
from projection.readers.parsing.limits import MEGABYTE, check_file_size

_BACKSLASH = (
    "Between double quotes a backslash starts an escape. Write a path with forward slashes, "
    "as in \"data/points.csv\", or between single quotes, as in 'data\\points.csv'."
)
_ADVICE = (
    (r'"[^"]*\\', _BACKSLASH),
    ("[\u2018\u2019\u201c\u201d]", 'Use straight quotes ("), not curly ones.'),
    (r"\d\s*%", "Write a percentage as a fraction: 0.05 for 5%."),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true and false in small letters."),
    (r"=\s*\d+[/.]\d+[/.]\d+", "Write a date with the year first, as in 2025-12-31."),
    (r"[=\[,]\s*-?\.\d", "Put a 0 before the decimal point, as in 0.05."),
    (r"=\s*-?[\d.]+\s*,\s*\d", "Write numbers as 0.05 or 25000, and a list as [0.1, 0.05]."),
    (r"=\s*[\d.]+\s*[-+*/]", "A run file does no arithmetic. Write the result."),
    (r"=\s*[A-Za-z./]", 'Put text and file names in quotes, as in "points.csv".'),
    (r"^\s*\w+\s*:", "Write name = value, with an equals sign."),
)


def read_toml(path: Path) -> dict[str, Any]:
    with reading(path):
        check_file_size(path, 10 * MEGABYTE, "Is it a run file?")
        text = re.sub(r"\r\n?", "\n", _decoded(path.read_bytes(), path))
    try:
        data = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise _unreadable(path, text, str(error)) from None
    except RecursionError:
        raise InputError(f"{path.name} has brackets nested too deeply.") from None
    for key, words in _texts(data, ""):
        if key != "separator" and re.search(r"[\b\t\n\f\r]", words):
            raise InputError(f"{path.name}: {key} reads as {words!r}. {_BACKSLASH}")
    return data


def read_value(text: str) -> object:
    """A value from the command line: as in a run file, but text needs no quotes and 5% is 0.05."""
    text = text.strip()
    if found := re.fullmatch(r"([-+]?(?:\d+\.?\d*|\.\d+))\s*(%?)", text):
        if found[2] or "." in text:
            return float(found[1] + "e-2" * len(found[2]))
        return int(text)
    try:
        data = tomllib.loads(f"value = {text}")
    except (tomllib.TOMLDecodeError, RecursionError):
        if text.startswith(("[", "{")):
            raise InputError(
                f"{text} cannot be read. Write a list as [0.1,0.05], and a table as "
                "{file='rates.csv',scale=0.001}."
            ) from None
        return text
    return data["value"] if len(data) == 1 else text


def _decoded(content: bytes, path: Path) -> str:
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return content.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = len(content[: error.start + 1].splitlines())
        raise InputError(
            f"{path.name}, line {line}: the text is not UTF-8. Save the run file as UTF-8."
        ) from None


def _unreadable(path: Path, text: str, message: str) -> InputError:
    lines = text.split("\n")
    found = re.search(r"at line (\d+)", message)
    number = int(found[1]) if found else len(text.rstrip().split("\n"))
    line, cause = lines[number - 1].strip(), message.partition(" (at ")[0]
    advice = next((advice for sign, advice in _ADVICE if re.search(sign, line)), "")
    if "overwrite" in cause or "twice" in cause:
        advice = "This name is given twice. Keep one."
    return InputError(f"{path.name}, line {number}: {cause}.\n    {line[:200]}\n{advice}".rstrip())


def _texts(data: object, key: str) -> Iterator[tuple[str, str]]:
    if isinstance(data, str):
        yield key, data
    elif isinstance(data, Mapping):
        for name, part in data.items():
            yield from _texts(part, name)
    elif isinstance(data, list):
        for part in data:
            yield from _texts(part, key)
