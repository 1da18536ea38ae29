"""What a product is written in."""

from projection.language.dimensions import Dimension
from projection.language.exhibit import Exhibit
from projection.language.expressions import Expr
from projection.language.functions import (
    add_months,
    ceil,
    exp,
    first_true,
    floor,
    irr,
    log,
    maximum,
    minimum,
    normal_cdf,
    portfolio,
    sqrt,
    total,
    where,
)
from projection.language.members import Assumption, Field, Setting, check, column, value
from projection.language.product import Product

__all__ = [
    "Assumption",
    "Dimension",
    "Exhibit",
    "Expr",
    "Field",
    "Product",
    "Setting",
    "add_months",
    "ceil",
    "check",
    "column",
    "exp",
    "first_true",
    "floor",
    "irr",
    "log",
    "maximum",
    "minimum",
    "normal_cdf",
    "portfolio",
    "sqrt",
    "total",
    "value",
    "where",
]
