"""`projection capital`: several products, its folder and workbook, its rules and its errors."""

import json
from pathlib import Path

import polars as pl
import pytest

import projection
from projection import Assumption, InputError, Lognormal, ModelError, column, value
from projection.analysis.capital.rules import rules_file
from tests.analysis.capital.policies import BASIS, POINTS, Policy
from tests.cli.calling import call
from tests.excel.spreadsheet import Editor, read, recalculate, stale_cells
from tests.excel.strictness import faults


def capital(product=Policy, basis=BASIS, **options):
    return projection.capital(product, POINTS, basis, **{"engine": "polars"} | options)


def variant(**members):
    return type("Variant", (Policy,), members)


@pytest.fixture
def book(tmp_path, monkeypatch):
    """SII-3 as a run file, with each of its policies as a product."""
    monkeypatch.chdir(tmp_path)
    Path("model.py").write_text("from tests.analysis.capital.policies import Policy\n")
    lines = ["[assumptions]", "inflation = 0.02", 'interest = { file = "spot.csv", spot = true }']
    BASIS["interest"].frame.write_csv("spot.csv")
    for name in ("mortality", "lapse_rate", "expense", "cash_value"):
        pl.DataFrame(BASIS[name]).write_csv(f"{name}.csv")
        lines.append(f'{name} = "{name}.csv"')
    for (kind,), points in POINTS.group_by("kind", maintain_order=True):
        points.write_csv(f"{kind}.csv")
        lines += [f"[products.{kind}]", 'product = "model.py"', f'points = "{kind}.csv"']
    Path("book.toml").write_text("\n".join(lines))
    return "book.toml"


def test_several_products_are_aggregated_together_stored_and_verified(book):
    """The figures are those of SII-3 and SII-4.

    Source of SII-3 and SII-4: constructed on Delegated Regulation (EU) 2015/35.
    """
    done = call("capital", book, "--earned-premium", "3300", "--rules", "uk", "--by", "kind")
    assert "1,114.11" in done.output
    stored = projection.load("outputs/book_capital")
    assert stored.risk_margin == pytest.approx(126.53, abs=0.01)
    assert stored.table("sums")["product"].to_list() == ["term", "endowment", "annuity"]
    assert (stored.folder / "rules.toml").read_text() == rules_file("uk").read_text()
    verified = projection.verify(stored.folder)
    assert verified and verified.findings[-1].detail.startswith("5 rows agree")
    assert json.loads((stored.folder / "manifest.json").read_text())["kind"] == "capital"


def test_a_cluster_gives_the_same_figures(book):
    distributed = pytest.importorskip("distributed")
    local = {"processes": False, "n_workers": 1, "dashboard_address": None}
    with distributed.Client(set_as_default=False, **local) as client:
        shared_out = projection.capital(book, cluster=client, engine="polars")
    assert shared_out.by_year.equals(projection.capital(book, engine="polars").by_year)


def test_the_workbook_is_live_from_the_totals_to_the_risk_margin(libreoffice, tmp_path):
    path = capital(earned_premium=3300).to_excel(tmp_path / "capital.xlsx")
    editor = Editor(path)
    editor.beside("Rules", "eu").value = 0.12
    editor.book.save(edited := tmp_path / "edited.xlsx")
    sheets, doubled = recalculate(libreoffice, tmp_path / "profile", [path, edited])
    assert not faults(path)
    assert not stale_cells(read(path), sheets)
    figures, other = (
        {row[0]: row[1] for row in each["Capital"] if row} for each in (sheets, doubled)
    )
    assert (figures["life"], figures["eu"]) == pytest.approx((1114.11, 217.94), abs=0.01)
    assert other["eu"] == pytest.approx(2 * figures["eu"])


def own_rules(folder, old, new):
    path = folder / "own.toml"
    path.write_text(rules_file("eu").read_text().replace(old, new, 1))
    return path


def test_a_copy_of_the_rules_can_be_changed(tmp_path):
    result = capital(rules=own_rules(tmp_path, "mass_lapse = 0.40", "mass_lapse = 0.70"))
    assert result.by_year["mass_lapse"][0] == pytest.approx(0.7 * 930.86, abs=0.01)
    assert result.risk_margin == result.risk_margins["own.toml"]
    share = variant(mass_lapse_share=value(lambda self: 0.7))
    assert capital(share).by_year.equals(result.by_year)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("cost_of_capital = 0.06", "cost_of_capital = 6", "from 0 to 1, such as 0.06"),
        ("longevity = 0.80", "longevty = 0.80", "Did you mean 'longevity'"),
        ("least_rise = 0.01", "", "lacks least_rise"),
        ("[ 1.00, -0.25", "[ 1.00, 0.25", "symmetric"),
        ("0.75, 0.65", "75, 65", "as fractions"),
    ],
)
def test_a_mistake_in_the_rules_is_named(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        capital(rules=own_rules(tmp_path, old, new))


UNMARKED = {name: Assumption() for name in ("mortality", "lapse_rate", "expense", "inflation")}


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({**UNMARKED, "revision": Assumption(default=1)}, 'Assumption\\(risk="mortality"\\)'),
        ({"best_estimate": None}, "needs a column best_estimate"),
        ({"in_force": column(lambda self: 1)}, "needs a column in_force that has a row 0"),
        (
            {"surrender_value": None, "best_estimate": column(closing=0)(lambda s: s.lapses.next)},
            "needs a column surrender_value",
        ),
    ],
)
def test_a_product_that_lacks_something_is_told_what_to_add(members, message):
    with pytest.raises(ModelError, match=message):
        capital(variant(**members))


def test_other_requests_that_cannot_be_met():
    with pytest.raises(InputError, match="neither built in nor a file"):
        capital(rules="ue")
    with pytest.raises(InputError, match="this run is stochastic"):
        capital(basis=BASIS | {"interest": Lognormal(mean_return=0.03, sigma=0.1)})
    with pytest.raises(InputError, match="amount from 0"):
        capital(earned_premium=-1)


def test_there_is_no_risk_margin_without_one_curve():
    by_point = {"kind": POINTS["kind"].to_list(), "rate": [0.01, 0.02, 0.03]}
    with pytest.warns(UserWarning, match="no risk margin: interest differs from one point"):
        result = capital(basis=BASIS | {"interest": by_point})
    assert (result.risk_margin, result.interest) == (None, None)


def test_a_premium_that_a_stress_would_change_is_pointed_out():
    priced = {"premium": value(lambda self: 300_000 * self.mortality.at(1))}
    points = POINTS.drop("premium")
    with pytest.warns(UserWarning, match=r'contractual = \("premium",\)'):
        projection.capital(variant(**priced), points, BASIS, engine="polars")
    fixed = projection.capital(variant(**priced, contractual=["premium"]), points, BASIS)
    given = POINTS.with_columns(premium=pl.Series([1200, 600, 15_000]))
    assert fixed.risk_margin == pytest.approx(projection.capital(Policy, given, BASIS).risk_margin)


def test_a_default_that_follows_a_stressed_assumption_is_stressed_once():
    follower = Assumption(default=lambda self: self.table, risk="mortality")
    product = variant(mortality=follower, table=Assumption(risk="mortality"))
    basis = {"table" if name == "mortality" else name: given for name, given in BASIS.items()}
    assert capital(product, basis).by_year["mortality"][0] == pytest.approx(655.14, abs=0.01)
