"""What a table gives past its ends and between its keys, realised as wider bands."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from math import isfinite
from numbers import Real
from typing import Any

import numpy as np

from projection.errors import InputError, suggest
from projection.tables.grid import natural_spans, spread
from projection.tables.keys import Floats, Key
from projection.text import fold

Rule = str | Mapping[str, str]
"""One word for the table, or a word for each key named."""

_WORDS = {
    "beyond": ("stop", "hold", "extrapolate"),
    "below": ("stop", "hold", "extrapolate"),
    "between": ("stop", "hold", "interpolate", "log_linear"),
}
_CURVED = ("interpolate", "log_linear", "extrapolate")
_CLOCKS = frozenset(
    {"t", "age", "duration", "policy_year", "year", "calendar_year", "month", "maturity"}
)


@dataclass(frozen=True)
class Rules:
    """The keys along which each rule holds a rate, and the one along which rates are worked out.

    Everywhere else a lookup gives `missing`, or stops if that is None.
    """

    beyond: tuple[str, ...] = ()
    below: tuple[str, ...] = ()
    between: tuple[str, ...] = ()
    interpolated: str | None = None
    # The repr is part of the hash that stored runs keep of a table, so these are left out of it.
    curve: str = field(default="interpolate", repr=False)
    """The rule between the cells of the key `interpolated`."""
    extrapolated: tuple[str, ...] = field(default=(), repr=False)
    """Which of "below" and "beyond" continue that curve."""
    missing: float | None = field(default=None, repr=False)

    @classmethod
    def of(cls, keys: Sequence[Key], name: str, missing: float | None, **stated: Rule) -> "Rules":
        if missing is not None:
            if isinstance(missing, bool) or not isinstance(missing, Real) or not isfinite(missing):
                raise InputError(f"{name}: missing is a number, such as 0, not {missing!r}.")
            missing = float(missing)
        rules = {option: _by_key(option, rule, keys, name) for option, rule in stated.items()}
        held = {
            option: tuple(key.name for key in keys if rule.get(key.name) == "hold")
            for option, rule in rules.items()
        }
        along = [key for key in keys if any(r.get(key.name) in _CURVED for r in rules.values())]
        if not along:
            return cls(held["beyond"], held["below"], held["between"], missing=missing)
        if len(along) > 1:
            raise InputError(
                f"{name}: a table is interpolated along one key, not along "
                f'{" and ".join(key.name for key in along)}. Name that key, and use "hold" for '
                "the others."
            )
        key = along[0]
        if (banded := (key.numbers.low != key.numbers.high) & (key.numbers.high < np.inf)).any():
            raise InputError(
                f"{name}, column {key.name}: there is nothing to interpolate from in the band "
                f"{key.cell_labels[int(banded.argmax())]!r}. Give each row a single number."
            )
        if (curve := rules["between"].get(key.name, "stop")) == "hold":
            raise InputError(
                f"{name}: rates that are held between the values of {key.name} have no slope to "
                'extrapolate. Use "hold" at the ends too, or between = "interpolate".'
            )
        ends = tuple(e for e in ("below", "beyond") if rules[e].get(key.name) == "extrapolate")
        return cls(held["beyond"], held["below"], held["between"], key.name, curve, ends, missing)

    def options(self, without: str = "") -> dict[str, Any]:
        """The rules as a table's options, leaving out those of one key."""
        rules = {option: dict.fromkeys(getattr(self, option), "hold") for option in _WORDS}
        if self.interpolated:
            rules["between"][self.interpolated] = self.curve
            for end in self.extrapolated:
                rules[end][self.interpolated] = "extrapolate"
        for rule in rules.values():
            rule.pop(without, None)
        return {**rules, **({} if self.missing is None else {"missing": self.missing})}

    def fingerprint(self) -> bytes:
        """What the repr leaves out, which is nothing for the rules that it has always had."""
        later = (self.curve, self.extrapolated, self.missing)
        return b"" if later == ("interpolate", (), None) else repr(later).encode()

    def describe(self) -> list[str]:
        """A phrase for each rule that does not stop."""
        curves = {"interpolate": "interpolates", "log_linear": "interpolates log-linearly"}
        along = self.interpolated
        return [
            *(f"holds the last rate beyond the highest {key}" for key in self.beyond),
            *(f"holds the first rate below the lowest {key}" for key in self.below),
            *(f"holds each rate up to the next {key}" for key in self.between),
            *([f"{curves[self.curve]} along {along}"] if along and self.curve in curves else []),
            *(f"extrapolates {end} the range of {along}" for end in self.extrapolated),
            *([] if self.missing is None else [f"gives {self.missing:g} where no row matches"]),
        ]

    def of_neighbours(self) -> "Rules":
        """The rules by which each row covers all the keys that are worked out from it."""
        assert self.interpolated is not None
        along = (self.interpolated,)
        return Rules(
            self.beyond + along * ("beyond" in self.extrapolated),
            self.below + along * ("below" in self.extrapolated),
            self.between + along * (self.curve != "stop"),
            missing=None if self.missing is None else 0.0,
        )

    def other_ends(
        self, keys: Sequence[Key], along: Key, name: str, place: Callable[[int], str]
    ) -> Floats:
        """For each row, the number on the key `along` at the other end of its line."""
        preceding, following = adjacent(keys, along, name)
        others = np.where(following < np.inf, following, along.low)
        if "beyond" in self.extrapolated:
            others = np.where((following == np.inf) & (along.high < np.inf), preceding, others)
        alone = (preceding == -np.inf) & (following == np.inf)
        if self.extrapolated and alone.any():
            raise InputError(
                f"{place(int(alone.argmax()))}: one rate has no slope to extrapolate. Add a "
                f'second {along.name}, or use "hold".'
            )
        return others

    def widen(self, keys: Sequence[Key], name: str) -> list[Key]:
        """The keys with every hold made part of the bands."""
        widened = list(keys)
        for position, key in enumerate(keys):
            if key.name not in self.beyond + self.below + self.between:
                continue
            preceding, following = adjacent(widened, key, name)
            low, high, closed = key.low, key.high, key.closed
            if key.name in self.between:
                closed = closed & (following == np.inf)
                high = np.where(following == np.inf, high, following)
            if key.name in self.beyond:
                closed = closed | (following == np.inf)
                high = np.where(following == np.inf, np.inf, high)
            if key.name in self.below:
                low = np.where(preceding == -np.inf, -np.inf, low)
            widened[position] = key.with_bands(low, high, closed)
        return widened


def adjacent(keys: Sequence[Key], key: Key, name: str) -> tuple[Floats, Floats]:
    """Where the rows before and after each row start along `key`, or -inf and inf if none do.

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
    preceding = np.full(size, -np.inf)
    starts = np.maximum(key.low[rows[:-1][paired]], np.finfo(float).min)
    np.maximum.at(preceding, rows[1:][paired], starts)
    return preceding, following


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
