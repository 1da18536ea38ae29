"""A table lookup as an expression."""

from collections.abc import Collection
from difflib import get_close_matches
from functools import reduce
from operator import and_

from projection.errors import ModelError
from projection.language.expressions import Expr, as_node
from projection.language.functions import maximum, where
from projection.language.members import Assumption, Member
from projection.language.nodes import Node
from projection.tables import Table
from projection.tables.interpolation import on_curve


def is_text_key(table: Table, key: str) -> bool:
    """Whether a model-point column that only this table reads is to be matched as text."""
    cells = table.key(key)
    return not cells.numeric or cells.label(0)[:1].isalpha()


def reject_misspelt_keys(given: Collection[str], keys: Collection[str], names: list[str]) -> None:
    """A key that nothing is named is harmless, unless it was meant for another.

    `keys` are the table's, and `names` are those of the product and the points.
    """
    unset = [key for key in keys if key not in {each.lower() for each in given}]
    for key in given:
        if key not in names and key.lower() not in keys:
            alike = [each for each in unset if each in key.split("_") or key in each.split("_")]
            alike += get_close_matches(key, unset, cutoff=0.75)
            if alike := alike or get_close_matches(key, names, cutoff=0.95):
                raise ModelError(f"with_keys: nothing is named {key!r}. Did you mean {alike[0]!r}?")


def lookup(name: str, keys: list[Node], tables: dict[str, Table], declared: Member) -> Node:
    """The rate at `keys`. Interpolation is arithmetic on plain lookups, added to `tables`."""
    table = tables[name]
    if table.interpolated is None:
        return Node("lookup", tuple(keys), name)
    if f"{name}:below" not in tables:
        tables[f"{name}:below"], tables[f"{name}:above"] = table.neighbours()
    along, rules = table.keys.index(table.interpolated), table._rules

    def rate(key: Expr) -> Expr:
        return Expr(Node("lookup", (*keys[:along], as_node(key), *keys[along + 1 :]), name))

    at = Expr(keys[along])
    below = Expr(Node("lookup", tuple(keys), f"{name}:below"))
    above = Expr(Node("lookup", tuple(keys), f"{name}:above"))
    start = rate(below)
    share = ((maximum(at, below) if table.interpolated in rules.below else at) - below) / (
        above - below
    )
    found = on_curve(rules.curve, share, start, rate(above))
    if not rules.extrapolated:
        return as_node(where(above > below, found, start if rules.missing is None else rate(at)))
    assert isinstance(declared, Assumption)
    # Where the curve leaves the assumption's bounds there is no rate, as if the table had ended.
    limits = [found >= declared.minimum] if declared.minimum is not None else []
    limits += [found <= declared.maximum] if declared.maximum is not None else []
    if limits:
        found = where(reduce(and_, limits), found, rate(at))
    return as_node(where(above != below, found, rate(at)))
