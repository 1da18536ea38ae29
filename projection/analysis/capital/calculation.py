"""Projects each product with its stresses, and adds them up into capital and a risk margin."""

import math
import shutil
from collections.abc import Iterator, Sequence
from dataclasses import replace
from numbers import Real
from os import PathLike
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from projection.analysis.capital.curves import (
    NoCurve,
    discount_factors,
    forward_rates,
    shocked_curves,
)
from projection.analysis.capital.exposure import Exposure, exposure_of
from projection.analysis.capital.result import Capital
from projection.analysis.capital.rules import (
    BUILT_IN,
    FLOORED_IN_TOTAL,
    STRESSES,
    CapitalRules,
    by_risk,
    read_rules,
    rules_file,
)
from projection.analysis.capital.stresses import PREFIX, stressed_product
from projection.errors import CalculationError, InputError
from projection.plan.ir.program import Floats
from projection.running.config.assumptions import is_generated
from projection.running.config.options import Options
from projection.running.config.run_spec import Run
from projection.running.execution.cases import Case, summed_values
from projection.running.execution.driver import Driver
from projection.running.parallel.engine_selection import choose_engine
from projection.running.preparation.prepared_run import OpenRun, Prepared, plan_of
from projection.running.results.frames import require_distinct
from projection.running.results.verification import Finding, Recheck
from projection.running.runner import naming
from projection.running.scenarios.scenario_set import scenarios_of
from projection.running.session import open_session

_TOTALS = ("bel", *STRESSES)
_SHOCKS = ("up", "down")
_PROJECTIONS_A_POINT = 50  # about what one point's stresses cost


class _Work(NamedTuple):
    """One product. `forward` has its interest rates, unless `no_curve` says why it has none."""

    prepared: Prepared
    case: Case
    exposure: Exposure
    forward: dict[str, Floats]
    no_curve: str


def run_capital(
    runs: Sequence[Run],
    options: Options,
    rules: str | PathLike[str] | CapitalRules,
    earned_premium: float | None,
) -> Capital:
    chosen = rules if isinstance(rules, CapitalRules) else read_rules(rules)
    if earned_premium is not None and not (
        isinstance(earned_premium, Real) and 0 <= earned_premium < math.inf
    ):
        raise InputError(f"The earned premium is an amount from 0, not {earned_premium!r}.")
    keys = [*["product"] * bool(runs[1:]), *options.by]
    require_distinct("groups", [*keys, "t", *_TOTALS, "life", "premiums", "risk_margin"])
    engine, work = choose_engine(options.engine), []
    for run in runs:
        with naming(run):
            work.append(_prepare(run, engine, options.by, chosen, earned_premium is not None))
    question = {"rules": chosen.name, "parameters": chosen.parameters, "premium": earned_premium}
    products, names = [each.prepared for each in work], ("capital", "totals")
    with open_session("capital", products, engine, options, names, **question) as session:
        found = [_project(session.driver, each) for each in work]
        groups = pl.concat([frame for frame, _ in found], how="diagonal_relaxed")
        groups = groups.filter((pl.col("t") == 0) | (pl.col("t") < pl.col("t").max()))  # in force
        totals = _portfolio(groups, earned_premium)
        tables = {"capital": _aggregated(totals, chosen), "totals": totals}
        doubts = [
            _labelled(each, doubt)
            for each, (frame, sums) in zip(work, found, strict=True)
            for doubt in _doubts(each, math.fsum(frame.filter(t=0)["bel"]), sums.get("bel"))
        ]
        notes = [*map(_moved, work), chosen["caution"]]
        if any(sums.get("future") for _, sums in found):
            notes.append(
                "Future new business is included from the start, as it is in bel. The rules "
                "suppose that there is none: to follow them, leave those points out."
            )
        try:
            discount = _discount(work, totals.height)
        except NoCurve as reason:
            discount = None
            doubts.append(f"There is no risk margin: {reason}.")
        if not any(each.no_curve for each in work):
            tables["interest"] = _interest(totals["bel"][0], [sums for _, sums in found])
        if keys:
            tables |= _by_group(groups.drop("premiums"), keys, chosen, discount)
        compared = {name: read_rules(name).parameters for name in BUILT_IN}
        compared[chosen.name] = chosen.parameters
        session.add_facts(
            discount=discount,
            compared={
                name: {"risk_margin": each["risk_margin"]} for name, each in compared.items()
            },
            notes=list(filter(None, [*notes, *doubts])),
        )
        if session.folder and not isinstance(rules, CapitalRules):
            shutil.copyfile(rules_file(rules), session.folder.file("rules.toml"))
        result = Capital(session.record, tables)
        result.warnings += doubts
        return session.publish(result)


def _prepare(
    run: Run, engine: str, by: Sequence[str], rules: CapitalRules, premiums: bool
) -> _Work:
    opened = OpenRun.of(run)
    columns, name = opened.source.columns, opened.source.name
    # A generator is rejected below, so the user is not first asked how many scenarios it has.
    is_generating = any(map(is_generated, run.assumptions.values()))
    scenarios = scenarios_of(replace(run, scenarios=2) if is_generating else run)
    plain = plan_of(run, scenarios, columns, name)
    if plain.has_portfolio:
        raise InputError(
            f"{plain.product} has no capital here. Its policies depend on portfolio totals, as a "
            "bonus does on the whole fund, and the stresses project each policy again on its own. "
            "To stress the whole portfolio, use a sweep."
        )
    if run.is_stochastic:
        raise InputError(
            "Capital is worked out on one scenario, but this run is stochastic. Give a number or "
            "a curve in place of each assumption that varies by scenario."
        )
    exposure = exposure_of(run, plain, columns)
    try:
        forward, no_curve = forward_rates(run, plain, exposure, columns), ""
    except NoCurve as reason:
        forward, no_curve = {}, str(reason)
    curves: dict[str, dict[str, str]] = {}
    assumptions = dict(run.assumptions)
    for rate, rates in forward.items():
        for shock, table in shocked_curves(rates, run.steps_per_year, rules).items():
            new = curves.setdefault(shock, {})[rate] = f"{PREFIX}{rate} {shock}"
            assumptions[new] = table
    product = stressed_product(run.product, exposure, rules, curves, premiums=premiums)
    plan = plan_of(replace(run, product=product, assumptions=assumptions), None, columns, name)
    totals = [d.name for d in plan.columns if d.summed and d.name.startswith(PREFIX)]
    values = [n for n in summed_values(plan) if n == "bel" or n.startswith(PREFIX)]
    case = Case.of(plan, None, engine, values, totals=totals)
    return _Work(opened.prepare([plain, plan], by), case, exposure, forward, no_curve)


def _project(driver: Driver, work: _Work) -> tuple[pl.DataFrame, dict[str, float]]:
    """Each group's totals at each year end, with that year's premiums, and the summed values."""
    run = work.prepared.run
    with naming(run):
        keys, (totals,) = driver.totals(work.prepared, [work.case])
        if totals.error:
            raise CalculationError(totals.error)
    steps = totals.by_step(keys).rename(lambda name: name.removeprefix(PREFIX))
    steps = steps.with_columns(
        pl.lit(0.0).alias(n) for n in (*_TOTALS, "premiums") if n not in steps
    )
    t, per_year = pl.col("t"), run.steps_per_year
    # The stresses are 0 between year ends, so a year's sum is the figure at its end.
    years = steps.group_by(*keys.columns, -(-t // per_year), maintain_order=True).agg(
        pl.col(*_TOTALS, "premiums").sum()
    )
    label = [pl.lit(run.label).alias("product")] * bool(run.label)
    sums = {name.removeprefix(PREFIX): total for name, total in totals.sums().items()}
    return years.select(*label, pl.all()), sums


def _portfolio(groups: pl.DataFrame, earned_premium: float | None) -> pl.DataFrame:
    totals = groups.group_by("t").agg(pl.col(*_TOTALS, "premiums").sum()).sort("t")
    if earned_premium is None:
        return totals.drop("premiums")
    return totals.with_columns(totals["premiums"].scatter(0, float(earned_premium)))


def _aggregated(totals: pl.DataFrame, rules: CapitalRules) -> pl.DataFrame:
    """The capital for each stress and in all, from the totals in each row."""
    found = totals.with_columns(pl.col(FLOORED_IN_TOTAL).clip(lower_bound=0))
    life = rules.life(by_risk(found).to_numpy())
    found = found.with_columns(life=life)
    if "premiums" not in found:
        return found
    operational = rules.operational(life, found["bel"].to_numpy(), found["premiums"].to_numpy())
    return found.drop("premiums").with_columns(operational=operational, scr=life + operational)


def _discount(work: Sequence[_Work], years: int) -> Floats:
    """The value of 1 at the end of each year, on the curve that all the products share."""
    for each in work:
        if each.no_curve:
            raise NoCurve(each.no_curve)
    per_year = work[0].prepared.run.steps_per_year
    curves = [rates for each in work for rates in each.forward.values()]
    longest = max(curves, key=len)
    if not all(np.allclose(rates, longest[: len(rates)], rtol=0, atol=1e-12) for rates in curves):
        names = ", ".join(dict.fromkeys(name for each in work for name in each.forward))
        raise NoCurve(f"the run discounts on more than one curve ({names}). Give all the same")
    return discount_factors(longest, per_year, years * per_year)[per_year - 1 :: per_year]


def _interest(bel: float, shocked: Sequence[dict[str, float]]) -> pl.DataFrame:
    changes = pl.Series([0.0, *(math.fsum(each[shock] for each in shocked) for shock in _SHOCKS)])
    return pl.DataFrame({"curve": ["base", *_SHOCKS], "bel": bel + changes, "change": changes})


def _by_group(
    totals: pl.DataFrame, keys: list[str], rules: CapitalRules, discount: Floats | None
) -> dict[str, pl.DataFrame]:
    """Each group on its own, with no operational risk."""
    groups = _aggregated(totals.select(*keys, pl.exclude(keys)), rules)
    sums = groups.filter(t=0).drop("t")
    if discount is not None:
        weights = pl.Series(rules.yearly_costs(np.ones(len(discount)), discount))
        costs = groups.select(*keys, risk_margin=groups["life"] * weights.gather(groups["t"]))
        sums = sums.with_columns(costs.group_by(keys, maintain_order=True).sum()["risk_margin"])
    return {"groups": groups, "sums": sums}


def _labelled(work: _Work, sentence: str) -> str:
    return f"{label}: {sentence}" if (label := work.prepared.run.label) else sentence


def _moved(work: _Work) -> str:
    names = [name for name in work.exposure.marked if name in work.exposure.read]
    return _labelled(work, f"The stresses move {', '.join(names)}.")


def _doubts(work: _Work, bel: float, own_bel: float | None) -> Iterator[str]:
    """`bel` is that at the start, from the columns. `own_bel` is the product's value, if any."""
    exposure = work.exposure
    if own_bel is not None and not math.isclose(bel, own_bel, rel_tol=1e-6, abs_tol=0.01):
        yield (
            f"The value bel totals {own_bel:,.2f}, but in_force times best_estimate totals "
            f"{bel:,.2f} in row 0. The capital is that of the second."
        )
    if "first_step_elapsed" in exposure.names and work.prepared.run.steps_per_year < 12:
        yield (
            "After the start, each policy is stressed at the end of its own last step before the "
            "year end, so later capitals and the risk margin are approximate. Use monthly steps."
        )
    risks = {exposure.marked[name] for name in exposure.read}
    if "expense" in risks and "expense_inflation" not in risks:
        yield (
            "The expense stress has no rise in inflation, since the best estimate reads no "
            'assumption that is marked risk="expense_inflation".'
        )
    if exposure.repriced:
        yield (
            f"Each stress works out {', '.join(exposure.repriced)} again. If the contract fixes "
            f'one, name it in the class, as in contractual = ("{exposure.repriced[0]}",).'
        )


def recheck_capital(check: Recheck) -> Iterator[Finding]:
    """Only totals are stored, so the whole is worked out again, under the stored rules."""
    manifest: Any = check.store.manifest
    if not check.affordable(cost := check.projections() * _PROJECTIONS_A_POINT):
        yield check.too_large(cost)
        return
    facts = manifest["capital"]
    rules = CapitalRules(facts["rules"], facts["parameters"])
    options = Options.given(engine=check.engine, by=manifest["options"]["by"])
    again = run_capital(check.runs, options, rules, facts["premium"])
    yield check.compare(check.store.scan("capital").collect(), again.by_year, "row")
    size = float(abs(again.by_year.to_numpy()).max())
    yield from check.differing(again, ("totals", "groups", "sums", "interest"), size)
