"""The worked quarter, against the same policies valued here one payment at a time."""

import csv
from collections import defaultdict
from datetime import date
from pathlib import Path

import numpy as np
import pytest
from dateutil.relativedelta import relativedelta

import projection

FOLDER = Path(__file__).parents[2] / "templates" / "quarter_end"
DATES = {"december": date(2025, 12, 31), "march": date(2026, 3, 31)}
PRODUCTS = ("term", "endowment", "annuity")


def rows(name):
    with (FOLDER / f"{name}.csv").open() as file:
        return list(csv.DictReader(file))


MORTALITY = {(int(r["age"]), r["sex"]): float(r["rate"]) for r in rows("mortality")}


def curve(month, rise=lambda years: 0):
    """Discount by time in years, with forward rates that are level between the maturities."""
    given = np.array([[0, 0], *([r["maturity"], r[month]] for r in rows("spot_rates"))], float)
    months = np.arange(1, 721) / 12
    logs = np.interp(months, given[:, 0], given[:, 0] * np.log1p(given[:, 1]))
    raised = months * np.log(np.exp(logs / months) + rise(months))
    return lambda years: np.exp(-np.interp(years, [0, *months], [0, *raised]))


def book(month):
    return {p["point_id"]: p | {"kind": kind} for kind in PRODUCTS for p in rows(f"{kind}_{month}")}


def months_in_force(policy, day):
    issue = date.fromisoformat(policy["issue_date"])
    gap = relativedelta(day, issue)
    whole = 12 * gap.years + gap.months
    last, following = (issue + relativedelta(months=whole + n) for n in (0, 1))
    return whole + (day - last) / (following - last)


def project(policy, day, expense, lapse):
    """Rows of the month, time, kind and expected amount of each payment, and the survival curve."""
    kind, now = policy["kind"], months_in_force(policy, day) if day else 0
    entry = (
        policy.get("age")
        or relativedelta(
            *(date.fromisoformat(policy[n]) for n in ("issue_date", "birth_date"))
        ).years
    )
    end = 12 * int(policy.get("policy_term", 111 - entry))
    cover, each_year = float(policy.get("sum_assured", 0)), int(policy.get("premiums_per_year", 1))
    alive, flows, times, survival = 1.0, [], [0], [1.0]
    for row, month in enumerate(range(int(now), end), 1):
        start, finish = (month - now) / 12, (month + 1 - now) / 12
        if start >= 0:
            flows.append((row, start, "expense", alive * expense / 12 * 1.03**start))
            if kind == "annuity":
                flows.append((row, start, "benefit", alive * float(policy["annual_benefit"]) / 12))
            elif month % (12 // each_year) == 0:
                premium = alive * float(policy["annual_premium"]) / each_year
                flows.append((row, start, "premium", -premium))
        years = finish - max(start, 0)
        lives = (1 - MORTALITY[entry + month // 12, policy["sex"]]) ** years
        flows.append((row, finish, "benefit", alive * (1 - lives) * cover))
        alive *= lives * (1 - lapse * (kind == "term")) ** years
        times.append(finish)
        survival.append(alive)
    if kind == "endowment":
        flows.append((row, finish, "benefit", alive * cover))
    return flows, (times, survival)


def present_value(flows, discount):
    times, amounts = np.array([(flow[1], flow[3]) for flow in flows]).T
    return amounts @ discount(times)


def projected(month, expense, lapse, points=None):
    policies = book(month) if points is None else points
    return {name: project(p, DATES[month], expense, lapse)[0] for name, p in policies.items()}


def test_the_best_estimate_by_channel_and_the_premiums_by_year():
    outputs = ["bel", "expected_premiums"]
    result = projection.run(FOLDER / "december.toml", by="channel", yearly=True, outputs=outputs)
    by_channel, by_year, discount = defaultdict(float), defaultdict(float), curve("december")
    policies = book("december")
    for name, flows in projected("december", 48, 0.08).items():
        by_channel[policies[name]["channel"]] += present_value(flows, discount)
        for row, _, kind, amount in flows:
            by_year[2026 + (row - 1) // 12] -= amount * (kind == "premium")
    assert dict(result.table("sums").rows()) == pytest.approx(by_channel, rel=1e-9)
    yearly = result.products["term"].table("yearly"), result.products["endowment"].table("yearly")
    for year in (2026, 2030, 2044):
        found = sum(table.filter(year=year)["expected_premiums"].sum() for table in yearly)
        assert found == pytest.approx(by_year[year], rel=1e-9)


def test_the_roll_forward():
    before, after = book("december"), book("march")
    december, march, expense = curve("december"), curve("march"), 48 * 1.03**0.25

    def forward(years):
        return december(years + 0.25) / december(0.25)

    def values(flows, discount):
        return {name: present_value(each, discount) for name, each in flows.items()}

    opening, lasting, running = {}, {}, {}
    for name, policy in before.items():
        opening[name], (times, survival) = project(policy, DATES["december"], 48, 0.08)
        if times[-1] > 0.25:
            lasting[name] = np.exp(np.interp(0.25, times[:6], np.log(survival[:6])))
            running[name] = policy
    aged = projected("march", expense, 0.08, running)
    each = values(aged, forward)
    expected = sum(lasting[name] * each[name] for name in aged)
    paid = sum(values(opening, np.ones_like).values())
    paid -= sum(lasting[name] * total for name, total in values(aged, np.ones_like).items())
    actual = values(projected("march", expense, 0.08), forward)
    dearer, closing = projected("march", 50, 0.08), projected("march", 50, 0.07)
    start = sum(values(opening, december).values())
    levels = {
        "expected cash flows": start - paid,
        "unwind": expected,
        "exits": sum(each[name] for name in aged if name in after),
        "data changes": sum(actual[name] for name in after if name in before),
        "new business": sum(actual.values()),
        "expense_fixed": sum(values(dearer, forward).values()),
        "valuation_rate": sum(values(dearer, march).values()),
        "lapse_rate": sum(values(closing, march).values()),
        "unexplained": sum(values(closing, march).values()),
    }
    found = projection.diff(FOLDER / "december.toml", FOLDER / "march.toml", roll_forward=True)
    assert found.start["bel"] == pytest.approx(start, abs=0.01)
    steps = dict(zip(levels, np.diff([start, *levels.values()]), strict=True))
    assert dict(found.table.rows()) == pytest.approx(steps, abs=0.01)
    assert found.movers.filter(point_status="matured").height == len(before) - len(running) == 8


def test_the_durations():
    flows = [flow for each in projected("march", 50, 0.07).values() for flow in each]
    keys, value = [1, 5, 10, 20], present_value(flows, curve("march"))

    def moved(shape, by):
        return present_value(
            flows, curve("march", lambda years: by * np.interp(years, keys, shape))
        )

    found = projection.durations(FOLDER / "march.toml", of="bel", rate="valuation_rate", keys=keys)
    slopes = [(moved(shape, -1e-6) - moved(shape, 1e-6)) / 2e-6 / value for shape in np.eye(4)]
    bend = (moved(np.ones(4), 2e-5) + moved(np.ones(4), -2e-5) - 2 * value) / 4e-10 / value
    assert found.table["duration"].to_list() == pytest.approx(slopes, rel=1e-5)
    assert (found.duration, found.convexity) == pytest.approx((sum(slopes), bend), rel=1e-5)


def test_the_rate_table():
    grid = {"age_at_entry": [25, 55], "sex": ["M", "F"], "policy_term": [10, 20]}
    goal = {"unknown": "annual_premium", "target": {"bel": 0}}
    rates = projection.solve(FOLDER / "pricing.toml", grid=grid, **goal).values
    for point in rates.to_dicts():
        flows, _ = project(point | {"kind": "term", "age": point["age_at_entry"]}, None, 50, 0.07)
        assert 150 + present_value(flows, curve("march")) == pytest.approx(0, abs=1e-6)
