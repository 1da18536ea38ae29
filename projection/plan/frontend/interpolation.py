"""A table lookup as an expression."""

from projection.language.expressions import Expr, as_node
from projection.language.functions import maximum, where
from projection.language.nodes import Node
from projection.tables import Table


def is_text_key(table: Table, key: str) -> bool:
    """Whether a model-point column that only this table reads is to be matched as text."""
    cells = table.key(key)
    return not cells.numeric or cells.label(0)[:1].isalpha()


def lookup(name: str, keys: list[Node], tables: dict[str, Table]) -> Node:
    """The rate at `keys`. Interpolation is arithmetic on plain lookups, added to `tables`."""
    table = tables[name]
    if table.interpolated is None:
        return Node("lookup", tuple(keys), name)
    if f"{name}:below" not in tables:
        tables[f"{name}:below"], tables[f"{name}:above"] = table.neighbours()
    along = table.keys.index(table.interpolated)

    def rate(key: Expr) -> Expr:
        return Expr(Node("lookup", (*keys[:along], as_node(key), *keys[along + 1 :]), name))

    below = Expr(Node("lookup", tuple(keys), f"{name}:below"))
    above = Expr(Node("lookup", tuple(keys), f"{name}:above"))
    start = rate(below)
    at = Expr(keys[along])
    if table.interpolated in table._rules.below:
        at = maximum(at, below)
    share = (at - below) / (above - below)
    return as_node(where(above > below, start + (rate(above) - start) * share, start))
