"""What the product base classes ask about a run: which tables and columns it gives them."""

from collections.abc import Callable
from contextvars import ContextVar
from typing import TypeVar, cast

from projection.language import Expr, Field, Product
from projection.language.expressions import as_node
from projection.language.nodes import walk
from projection.plan.frontend.tracer import Scope

AnyProduct = TypeVar("AnyProduct", bound=Product)
_searching = ContextVar("searching", default=False)


def tables_by_step(product: Product, formula: Callable[[], Expr]) -> list[str]:
    """The assumptions behind a formula that the run gives as tables with the key `t`.

    It calls the formulas on the way. Where one of them asks the same question, it gets no names,
    which ends the recursion.
    """
    trace = cast(Scope, product._tracer).trace
    keyed = [name for name in trace.assumptions if "t" in trace.table_keys.of(name)]
    if not keyed or _searching.get():
        return []
    token = _searching.set(True)
    try:
        waiting, seen, read = [as_node(formula())], set(), set()
        while waiting:
            for node in walk(waiting.pop()):
                if node.op == "lookup":
                    read.add(node.attr.partition(":")[0])
                elif node.op == "ref" and node.attr not in seen:
                    seen.add(node.attr)
                    within, _, name = node.attr.rpartition("/")
                    scope = next(scope for scope in trace.scopes.values() if scope.name == within)
                    member = trace.members.get(name)
                    is_input = isinstance(member, Field) and trace.fields.has(name, member)
                    if member and (not is_input or name in scope.replaced):
                        waiting += scope.define(name).roots
    finally:
        _searching.reset(token)
    return [name for name in keyed if name in read]


def has_point_column(product: Product, name: str) -> bool:
    """Whether the model points have this column, be it a field or not."""
    return name in cast(Scope, product._tracer).trace.columns


def as_given(product: AnyProduct) -> AnyProduct:
    """The point itself, where `product` may be the point with some fields replaced."""
    return cast(AnyProduct, cast(Scope, product._tracer).trace.main.instance)
