"""What a table gives past its ends and between its keys, realised as wider bands."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from projection.errors import InputError, suggest
from projection.tables.grid import natural_spans, spread
from projection.tables.keys import Floats, Key
from projection.text import fold

Rule = str | Mapping[str, str]
"""One word for the table, or a word for each key named."""

_WORDS = {
    "beyond": ("stop", "hold"),
    "below": ("stop", "hold"),
    "between": ("stop", "hold", "interpolate"),
}
_CLOCKS = frozenset({"t", "age", "duration", "policy_year", "year", "month", "maturity"})


@dataclass(frozen=True)
class Rules:
    """The keys along which each rule applies. Everywhere else a lookup stops."""

    beyond: tuple[str, ...] = ()
    below: tuple[str, ...] = ()
    between: tuple[str, ...] = ()
    interpolated: str | None = None

    @classmethod
    def of(cls, keys: Sequence[Key], name: str, **stated: Rule) -> "Rules":
        rules = {option: _by_key(option, rule, keys, name) for option, rule in stated.items()}
        along = [key for key in keys if rules["between"].get(key.name) == "interpolate"]
        if len(along) > 1:
            raise InputError(
                f"{name}: a table is interpolated along one key, not along "
                f'{" and ".join(key.name for key in along)}. Use "hold" for the others.'
            )
        for key in along:
            banded = (key.numbers.low != key.numbers.high) & (key.numbers.high < np.inf)
            if banded.any():
                raise InputError(
                    f"{name}, column {key.name}: there is nothing to interpolate from in the band "
                    f"{key.cell_labels[int(banded.argmax())]!r}. Give each row a single number."
                )
        held = {
            option: tuple(key.name for key in keys if rule.get(key.name) == "hold")
            for option, rule in rules.items()
        }
        return cls(**held, interpolated=along[0].name if along else None)

    def describe(self) -> list[str]:
        """A phrase for each rule that does not stop."""
        return [
            *(f"holds the last rate beyond the highest {key}" for key in self.beyond),
            *(f"holds the first rate below the lowest {key}" for key in self.below),
            *(f"holds each rate up to the next {key}" for key in self.between),
            *([f"interpolates along {self.interpolated}"] if self.interpolated else []),
        ]

    def widen(self, keys: Sequence[Key], name: str) -> list[Key]:
        """The keys with every hold made part of the bands."""
        widened = list(keys)
        for position, key in enumerate(keys):
            if key.name not in self.beyond + self.below + self.between:
                continue
            following, is_first = adjacent(widened, key, name)
            low, high, closed = key.low, key.high, key.closed
            if key.name in self.between:
                closed = closed & (following == np.inf)
                high = np.where(following == np.inf, high, following)
            if key.name in self.beyond:
                closed = closed | (following == np.inf)
                high = np.where(following == np.inf, np.inf, high)
            if key.name in self.below:
                low = np.where(is_first, -np.inf, low)
            widened[position] = key.with_bands(low, high, closed)
        return widened


def adjacent(keys: Sequence[Key], key: Key, name: str) -> tuple[Floats, np.ndarray]:
    """For each row, where the next row along `key` starts (inf if none), and if none precedes it.

    Rows are neighbours when their other keys meet, even in part, so widening never overlaps.
    """
    size = len(key.codes)
    others = natural_spans([other for other in keys if other.name != key.name])
    rows, groups = spread(others, size, name)
    order = np.lexsort((key.low[rows], groups))
    rows, groups = rows[order], groups[order]
    paired = groups[1:] == groups[:-1]
    following = np.full(size, np.inf)
    np.minimum.at(following, rows[:-1][paired], key.low[rows[1:][paired]])
    is_first = np.ones(size, dtype=np.bool_)
    is_first[rows[1:][paired]] = False
    return following, is_first


def _by_key(option: str, rule: Rule, keys: Sequence[Key], name: str) -> dict[str, str]:
    if not isinstance(rule, Mapping):
        word = _word(option, rule, name)
        if word == "stop":
            return {}
        return dict.fromkeys(_implied_keys(option, word, keys, name), word)
    known = {key.name: key for key in keys}
    for key in rule:
        if key not in known:
            raise InputError(f"{name}: {option} names no key {key!r}. {suggest(key, known)}")
        if not known[key].numeric:
            raise InputError(f"{name}: {option} cannot apply to {key}, which holds text.")
    return {key: _word(option, word, name) for key, word in rule.items()}


def _word(option: str, word: object, name: str) -> str:
    if not isinstance(word, str) or fold(word) not in _WORDS[option]:
        raise InputError(
            f"{name}: {option} cannot be {word!r}. {suggest(str(word), _WORDS[option])}"
        )
    return fold(word)


def _implied_keys(option: str, word: str, keys: Sequence[Key], name: str) -> list[str]:
    """The keys that a bare word means. A code such as a plan number must never be held."""
    measures = [key for key in keys if key.is_measure]
    if not measures:
        raise InputError(f'{name}: {option} = "{word}" needs a key that is a number.')
    if len(measures) == 1:
        return [measures[0].name]
    clocks = [key for key in measures if key.name in _CLOCKS]
    if option == "beyond" and clocks:
        return [key.name for key in clocks if key.numbers.high.max() < np.inf]
    raise InputError(
        f'{name}: {option} = "{word}" could apply to {" or ".join(k.name for k in measures)}. '
        f'Name the key, as in {option} = {{ {measures[0].name} = "{word}" }}.'
    )
