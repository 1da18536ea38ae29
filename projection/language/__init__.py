"""What a product is written in."""

from projection.language.expressions import Expr
from projection.language.functions import (
    exp,
    first_true,
    floor,
    irr,
    log,
    maximum,
    minimum,
    sqrt,
    total,
    where,
)
from projection.language.members import Assumption, Field, Setting, check, column, value
from projection.language.product import Product

__all__ = [
    "Assumption",
    "Expr",
    "Field",
    "Product",
    "Setting",
    "check",
    "column",
    "exp",
    "first_true",
    "floor",
    "irr",
    "log",
    "maximum",
    "minimum",
    "sqrt",
    "total",
    "value",
    "where",
]
