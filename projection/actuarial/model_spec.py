"""Models named in a run file: `mortality = { model = "makeham", a = 0.00022, ... }`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from projection import actuarial
from projection.actuarial.numerics.arrays import choice
from projection.errors import InputError, suggest
from projection.text import fold

if TYPE_CHECKING:
    from projection.actuarial.markets.hull_white import HullWhite


class _Parameters:
    """The keys of an inline table, each of which must be one that its model takes."""

    def __init__(self, given: Mapping[str, Any], folder: Path, model: str) -> None:
        self.given, self.folder, self.model = given, folder, model

    def allow(self, required: Sequence[str], optional: Sequence[str]) -> None:
        for key in self.given:
            if key not in ("model", *required, *optional):
                hint = suggest(key, [*required, *optional])
                raise InputError(f"The model {self.model} takes no {key!r}. {hint}")
        if missing := [key for key in required if key not in self.given]:
            raise InputError(f"The model {self.model} needs {', '.join(missing)}.")

    def pick(self, *keys: str) -> dict[str, Any]:
        return {key: self.given[key] for key in keys if key in self.given}

    def table(self, key: str) -> dict[str, Any]:
        if not isinstance(value := self.given.get(key, {}), Mapping):
            raise InputError(f"{key} must be written in braces, as {key} = {{ name = ... }}.")
        return dict(value)

    def file(self, value: Any) -> Any:
        """The table in a file, named alone or with the options for reading it."""
        from projection.readers import table_from_spec

        return table_from_spec(value, self.folder)

    def rate(self, value: object) -> Any:
        """A number or list as it stands, a file as its table, and an inner model built."""
        if isinstance(value, Mapping) and "model" in value:
            return from_spec(value, self.folder)
        return self.file(value) if isinstance(value, str | Mapping) else value


_ADJUSTMENTS = (
    "keys",
    "convert_to",
    "age_rating",
    "scale",
    "scale_on",
    "improvement",
    "base_year",
    "year",
    "born",
    "close_at",
)


def _adjusted(model: "actuarial.SurvivalModel", spec: _Parameters) -> object:
    given = spec.given
    for key, needs in (
        ("scale_on", "scale"),
        ("keys", "file" if "file" in given else "improvement"),
        ("improvement", "base_year"),
        *((key, "improvement") for key in ("base_year", "year", "born")),
    ):
        if key in given and needs not in given:
            raise InputError(f"{key} is given without {needs}.")
    if "convert_to" in given:
        model = model.converted(to=given["convert_to"])
    if "age_rating" in given:
        model = model.rated(given["age_rating"])
    if "scale" in given:
        model = model.scaled(given["scale"], on=given.get("scale_on", "q"))
    if "improvement" in given:
        rates = spec.rate(given["improvement"])
        keys = {} if "file" in given else spec.table("keys")
        model = model.improved(rates, **spec.pick("base_year", "year", "born"), **keys)
    return model.closed(given["close_at"]) if "close_at" in given else model


def _law(name: str, *parameters: str) -> Callable[[_Parameters], object]:
    def build(spec: _Parameters) -> object:
        spec.allow(parameters, _ADJUSTMENTS)
        made = getattr(actuarial, name)
        return _adjusted(made(**spec.pick(*parameters)) if parameters else made, spec)

    return build


def _life_table(spec: _Parameters) -> object:
    if "file" in spec.given:
        spec.allow(["file"], ["fractional", *_ADJUSTMENTS])
        table = spec.file(spec.given["file"])
        keys = spec.table("keys")
        # A key such as sex may be for the improvement scale alone.
        scale = getattr(spec.rate(spec.given.get("improvement")), "keys", ())
        own = {key: value for key, value in keys.items() if key in table.keys or key not in scale}
        model = actuarial.LifeTable.from_table(table, **own | spec.pick("fractional"))
        model._chosen = keys
    else:
        spec.allow(["first_age"], ["q", "survivors", "file", "fractional", *_ADJUSTMENTS])
        model = actuarial.LifeTable(**spec.pick("q", "survivors", "first_age", "fractional"))
    return _adjusted(model, spec)


_CAUSE = ("cause", "rates")


def _caused(
    model: "actuarial.DecrementModel | actuarial.DecrementTable", spec: _Parameters
) -> object:
    kind = choice(spec.given.get("rates", "dependent"), "rates", ["dependent", "independent"])
    if "cause" in spec.given:
        return model.cause(spec.given["cause"], independent=kind == "independent")
    if kind == "independent":
        raise InputError('rates = "independent" needs cause.')
    return model


def _service_table(spec: _Parameters) -> object:
    spec.allow([], _CAUSE)
    return _caused(actuarial.STANDARD_SERVICE_TABLE, spec)


def _decrement_table(spec: _Parameters) -> object:
    kinds, plain = ("dependent", "independent", "exits"), ("radix", "first_age", "fractional")
    spec.allow([], [*kinds, *plain, "instants", *_CAUSE])
    columns: dict[str, Any] = {
        kind: {cause: spec.rate(value) for cause, value in spec.table(kind).items()}
        for kind in spec.pick(*kinds)
    }
    table = actuarial.DecrementTable(
        **columns, **spec.pick(*plain), instants=spec.table("instants")
    )
    return _caused(table, spec)


def _decrement_model(spec: _Parameters) -> object:
    spec.allow(["forces"], ["at_ages", "first_age", *_CAUSE])
    forces = {cause: spec.rate(value) for cause, value in spec.table("forces").items()}
    try:
        at_ages = {
            cause: {float(age): share for age, share in shares.items()}
            for cause, shares in spec.table("at_ages").items()
        }
    except (AttributeError, ValueError):
        raise InputError("Write at_ages as { retirement = { 60 = 0.3, 65 = 1 } }.") from None
    return _caused(
        actuarial.DecrementModel(forces, at_ages=at_ages, **spec.pick("first_age")), spec
    )


def _given_as(model: "actuarial.MarkovModel", spec: _Parameters) -> object:
    kinds = ["intensities", "probabilities"]
    yearly = choice(spec.given.get("rates", "intensities"), "rates", kinds) == "probabilities"
    return model.chain() if yearly else model


def _sickness_death(spec: _Parameters) -> object:
    spec.allow([], ["rates"])
    return _given_as(actuarial.STANDARD_SICKNESS_DEATH, spec)


def _markov(spec: _Parameters) -> object:
    from projection.actuarial.multistate.model import state_names, transition_name

    spec.allow(["states", "intensities"], ["first_age", "rates"])
    states = state_names(spec.given["states"])
    transitions = {transition_name(a, b): (a, b) for a in states for b in states if a != b}
    intensities = {
        transitions[choice(fold(name), "A key of intensities", list(transitions))]: spec.rate(value)
        for name, value in spec.table("intensities").items()
    }
    model = actuarial.MarkovModel(intensities, states=states, **spec.pick("first_age"))
    return _given_as(model, spec)


def _markov_chain(spec: _Parameters) -> object:
    spec.allow(["states", "matrices"], ["first_age", "per_year"])
    return actuarial.MarkovChain(**spec.pick("states", "matrices", "first_age", "per_year"))


def _by_maturity(spec: _Parameters) -> dict[str, Any]:
    """The par or spot rates: a list, a file, or `{ 1 = 0.02, 2 = 0.03 }`."""
    found = {}
    for key, given in spec.pick("par", "spot").items():
        if isinstance(given, Mapping) and not {"file", "files"} & set(given):
            try:
                found[key] = {float(maturity): float(rate) for maturity, rate in given.items()}
            except (TypeError, ValueError):
                raise InputError(f'Write {key} as {{ "0.5" = 0.02, 1 = 0.03 }}.') from None
        else:
            found[key] = spec.rate(given)
    return found


def _yield_curve(spec: _Parameters) -> object:
    spec.allow([], ["spot", "par", "beyond"])
    if len(rates := _by_maturity(spec)) != 1:
        raise InputError("The model yield_curve takes either par or spot rates.")
    make = actuarial.YieldCurve.from_par if "par" in rates else actuarial.YieldCurve
    return make(*rates.values(), **spec.pick("beyond"))


def _smith_wilson(spec: _Parameters) -> object:
    options = ("convergence", "credit_adjustment", "volatility_adjustment", "alpha")
    spec.allow(["ufr"], ["par", "spot", *options])
    return actuarial.YieldCurve.smith_wilson(**_by_maturity(spec), **spec.pick("ufr", *options))


_MODELS: dict[str, Callable[[_Parameters], object]] = {
    "standard_ultimate": _law("STANDARD_ULTIMATE"),
    "standard_select": _law("STANDARD_SELECT"),
    "makeham": _law("Makeham", "a", "b", "c"),
    "gompertz": _law("Gompertz", "b", "c"),
    "de_moivre": _law("DeMoivre", "limiting_age"),
    "constant_force": _law("ConstantForce", "force"),
    "life_table": _life_table,
    "standard_service_table": _service_table,
    "decrement_table": _decrement_table,
    "decrement_model": _decrement_model,
    "standard_sickness_death": _sickness_death,
    "markov": _markov,
    "markov_chain": _markov_chain,
    "yield_curve": _yield_curve,
    "smith_wilson": _smith_wilson,
}


def from_spec(spec: Mapping[str, object], folder: Path) -> object:
    """The model that an inline table names. Files in it are relative to `folder`."""
    name = fold(str(spec.get("model", "")))
    if name not in _MODELS:
        raise InputError(f"There is no model {spec.get('model')!r}. {suggest(name, _MODELS)}")
    return _MODELS[name](_Parameters(spec, Path(folder), name))


def market_from_spec(section: Mapping[str, Any], folder: Path) -> "HullWhite":
    """The market that a run file's section describes."""
    from projection.actuarial.markets.hull_white import HullWhite

    spec = _Parameters(section, folder, "hull_white")
    choice(section.get("model", "hull_white"), "The market's model", ["hull_white"])
    required = ("curve", "mean_reversion", "volatility")
    optional = ("equity_volatility", "correlation", "antithetic")
    spec.allow(required, optional)
    return HullWhite(**spec.pick(*required, *optional) | {"curve": spec.rate(section["curve"])})


def series_from_spec(spec: Mapping[str, Any], folder: Path) -> object:
    """A series such as `{ market = "bond_return", term = 5 }`, with its market as `hull_white`."""
    if not isinstance(spec.get("hull_white"), Mapping):
        raise InputError("it is a series of the market, but the run file has no section [market].")
    by_term = ("bond_return", "spot_rate", "forward_spot_rate")
    name = choice(
        spec["market"],
        "market",
        ["equity_return", "cash_return", "deflator_rate", "forward_rate", *by_term],
    )
    _Parameters(spec, folder, name).allow(["term"] * (name in by_term), ["market", "hull_white"])
    try:
        series = getattr(market_from_spec(spec["hull_white"], folder), name)
    except InputError as error:
        raise InputError(f"[market]: {error}") from None
    return series(term=spec["term"]) if name in by_term else series


def with_market_parameter(
    assumptions: Mapping[str, object], parameter: str, new: object, folder: Path
) -> dict[str, object]:
    """The series among the assumptions, on their market with one parameter replaced."""
    from projection.actuarial.markets.hull_white import MarketSeries

    changed: dict[str, object] = {}
    for name, series in assumptions.items():
        if isinstance(series, MarketSeries):
            section = {**series.market._spec, "curve": series.market.curve, parameter: new}
            changed[name] = replace(series, market=market_from_spec(section, folder))
    if not changed:
        raise InputError(f"market.{parameter} cannot be changed: no assumption reads a market.")
    return changed
