"""The whole entry to paste into a run file, where a file can be read in more than one way."""

import json
import os
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from projection.errors import InputError
from projection.tables.origin import AmbiguityError

_MOST_QUESTIONS = 8


def with_entry(
    error: AmbiguityError,
    spec: Mapping[str, Any],
    read: Callable[[dict[str, Any]], object],
    locate: Callable[[Path], Path] = Path,
) -> InputError:
    """The error, with an entry that answers it and every question that would follow it.

    `read` tries an entry, and `locate` finds the file that a path in it names. Each answer is only
    the first of those possible, so the user must judge.
    """
    entry, questions, asked = dict(spec), [], error
    for _ in range(_MOST_QUESTIONS):
        questions.append(str(asked))
        answered = _answered(entry, asked, locate)
        entry = entry | asked.answer if answered == entry else answered
        try:
            read(entry)
        except AmbiguityError as following:
            if str(asked := following) not in questions:
                continue
        except InputError:
            pass  # That is for the user to see once these questions are settled.
        break
    lines = [*questions, "The whole entry, if each of these choices is the right one:"]
    return InputError("\n".join([*lines, f"    {as_toml(entry)}"]))


def _answered(entry: Any, asked: AmbiguityError, locate: Callable[[Path], Path]) -> Any:
    """The entry with the answer beside its own file, since the others may be written otherwise."""

    def is_meant(part: object) -> bool:
        return isinstance(part, str | Path) and locate(Path(part).expanduser()) == asked.file

    if isinstance(entry, list):
        return [_answered(part, asked, locate) for part in entry]
    if not isinstance(entry, Mapping):
        return {"file": entry, **asked.answer} if is_meant(entry) else entry
    if is_meant(entry.get("file")):
        fresh = {k: v for k, v in asked.answer.items() if k not in entry or isinstance(v, Mapping)}
        return {**entry, **fresh}
    places = ("file", "files", "join") if entry.keys() & {"file", "files"} else entry
    return {k: _answered(v, asked, locate) if k in places else v for k, v in entry.items()}


def as_toml(value: Any) -> str:
    """A value as a run file writes it on one line."""
    if isinstance(value, Mapping):
        pairs = (
            f"{key if re.fullmatch(r'[A-Za-z0-9_-]+', str(key)) else as_toml(str(key))} = "
            + as_toml(part)
            for key, part in value.items()
        )
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(as_toml, value))}]"
    if isinstance(value, os.PathLike):
        return as_toml(os.fspath(value).replace(os.sep, "/"))
    return json.dumps(value, ensure_ascii=False, default=str)
