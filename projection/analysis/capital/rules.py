"""A set of rules: its parameters, read from a file, and the formulas that use them."""

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from projection.errors import InputError, suggest
from projection.plan.ir.program import Floats
from projection.running.config.toml import read_toml

BUILT_IN = ("eu", "eu_2027", "uk")
RISKS = ("mortality", "longevity", "disability", "expense", "revision", "lapse", "catastrophe")
LAPSES = ("lapse_up", "lapse_down", "mass_lapse")
STRESSES = ("mortality", "longevity", "disability", "expense", "revision", *LAPSES, "catastrophe")
FLOORED_IN_TOTAL = ("disability", "expense", "revision")
"""The other stresses count only the policies whose best estimate rises."""

_FOLDER = Path(__file__).with_name("rule_files")
_LARGEST_FACTOR = 5


@dataclass(frozen=True, eq=False)
class CapitalRules:
    """`parameters` is the content of the rules' file."""

    name: str
    parameters: Mapping[str, Any]

    def __getitem__(self, section: str) -> Any:
        return self.parameters[section]

    @property
    def correlation(self) -> Floats:
        return np.array([self["correlation"][risk] for risk in RISKS], dtype=np.float64)

    def life(self, capitals: Floats) -> Floats:
        """The aggregate of each row, which has a capital for each of `RISKS`."""
        squares: Floats = (capitals @ self.correlation * capitals).sum(axis=-1)
        return np.asarray(np.sqrt(squares.clip(min=0)))

    def operational(self, life: Floats, bel: Floats, premiums: Floats) -> Floats:
        """By year. `premiums` are those of the year before, and the first had not grown."""
        rule, earlier = self["operational"], np.append(premiums[0], premiums[:-1])
        counted = premiums + (premiums - rule["premium_growth"] * earlier).clip(min=0)
        on_provisions = rule["provision_share"] * bel.clip(min=0)
        basic = np.maximum(rule["premium_share"] * counted, on_provisions)
        return np.asarray(np.minimum(rule["limit"] * life, basic))

    def yearly_costs(self, capital: Floats, discount: Floats) -> Floats:
        """The terms of the risk margin. `discount` is to the end of each year."""
        rule = self["risk_margin"]
        taper = np.maximum(float(rule["taper"]) ** np.arange(len(capital)), rule["taper_floor"])
        return np.asarray(rule["cost_of_capital"] * taper * capital * discount)

    def shocked(self, maturities: Floats, spot: Floats) -> dict[str, Floats]:
        """The spot rates after the rise and after the fall. A negative rate does not fall."""
        rule = self["interest"]
        up, down = (np.interp(maturities, rule["maturity"], rule[way]) for way in ("up", "down"))
        return {
            "up": spot + np.maximum(rule["least_rise"], up * spot),
            "down": spot - down * spot.clip(min=0),
        }


def by_risk(stresses: pl.DataFrame) -> pl.DataFrame:
    """The capitals that are aggregated. That for lapse is the greatest of its three stresses."""
    return stresses.with_columns(lapse=pl.max_horizontal(LAPSES)).select(RISKS)


def rules_file(given: str | PathLike[str]) -> Path:
    if given in BUILT_IN:
        return _FOLDER / f"{given}.toml"
    if not isinstance(given, str | PathLike) or not Path(given).expanduser().is_file():
        raise InputError(
            f"The rules {str(given)!r} are neither built in nor a file. "
            f"{suggest(str(given), BUILT_IN)}"
        )
    return Path(given).expanduser()


def read_rules(given: str | PathLike[str]) -> CapitalRules:
    """The rules of that name, or those of a file with the same keys."""
    path = rules_file(given)
    rules = CapitalRules(str(given) if given in BUILT_IN else path.name, read_toml(path))
    if given not in BUILT_IN:
        _check(rules.parameters, read_rules("eu").parameters, path.name)
        _check_tables(rules)
    return rules


def _check(given: Any, model: Any, place: str) -> None:
    """A user's file must have the shape of a built-in one, and numbers of a like size."""
    if isinstance(model, Mapping):
        if not isinstance(given, Mapping):
            raise InputError(f"{place} must be a section, with {', '.join(model)}.")
        for key in given.keys() - model.keys():
            raise InputError(f"{place} has no key {key!r}. {suggest(key, model)}")
        for key in model:
            if key not in given:
                raise InputError(f"{place} lacks {key}. Start from a run's copy of rules.toml.")
            _check(given[key], model[key], f"{place}, {key}")
    elif isinstance(model, list | str):
        is_text = isinstance(model, str)
        if type(given) is not type(model) or not (is_text or all(map(_is_number, given))):
            raise InputError(
                f"{place} must be {'text in quotes' if is_text else 'a list of numbers'}."
            )
    elif not (_is_number(given) and 0 <= given <= (_LARGEST_FACTOR if model > 1 else 1)):
        limit = _LARGEST_FACTOR if model > 1 else 1
        raise InputError(f"{place} is a number from 0 to {limit}, such as {model}, not {given!r}.")


def _is_number(given: object) -> bool:
    return type(given) in (int, float) and bool(np.isfinite(given))  # type: ignore[call-overload]


def _check_tables(rules: CapitalRules) -> None:
    is_square = all(len(row) == len(RISKS) for row in rules["correlation"].values())
    matrix = rules.correlation if is_square else np.zeros((1, 1))
    is_symmetric = (matrix == matrix.T).all() and (matrix.diagonal() == 1).all()
    if not is_symmetric or abs(matrix).max() > 1:
        raise InputError(
            f"{rules.name}, correlation: give a symmetric matrix of numbers from -1 to 1, with 1 "
            f"on its diagonal and its columns in this order: {', '.join(RISKS)}."
        )
    maturity, up, down = (np.array(rules["interest"][key]) for key in ("maturity", "up", "down"))
    is_table = 0 < len(maturity) == len(up) == len(down) and (np.diff(maturity) > 0).all()
    if not is_table or min(*up, *down) < 0 or max(*(up / _LARGEST_FACTOR), *down) > 1:
        raise InputError(
            f"{rules.name}, interest: give rising maturities, and an up and a down for each as "
            "fractions, such as 0.7 for 70%."
        )
