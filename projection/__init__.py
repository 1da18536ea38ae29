"""Life and pension projections, written as column formulas."""

from pathlib import Path
from typing import TYPE_CHECKING

from projection.errors import (
    CalculationError,
    InputError,
    ModelError,
    OutputError,
    ProjectionError,
)
from projection.language import (
    Assumption,
    Dimension,
    Exhibit,
    Expr,
    Field,
    Product,
    Setting,
    add_months,
    ceil,
    check,
    column,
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
    value,
    where,
)
from projection.lazy_imports import on_first_use
from projection.version import __version__ as __version__

# In a checkout, `templates` and `model_points` stand beside the package rather than inside it.
_HERE = Path(__file__).parent
if not (_HERE / "templates").is_dir():
    __path__.append(str(_HERE.parent))

# These load Polars, so they are imported on first use and `projection --help` answers at once.
if TYPE_CHECKING:
    from projection.actuarial.markets.hull_white import HullWhite
    from projection.analysis.api import diff, durations, explain, solve, sweep
    from projection.analysis.capital.api import capital
    from projection.analysis.capital.result import Capital
    from projection.analysis.review.attribution_result import Difference
    from projection.analysis.review.explanation import Explanation
    from projection.analysis.sensitivity.durations import Durations
    from projection.analysis.sensitivity.goal_seek_result import Solution
    from projection.analysis.sensitivity.sweep_result import Sweep
    from projection.analysis.stochastic.simulation import Simulation
    from projection.api import load, run, verify
    from projection.plan.ir.irr import irr_roots
    from projection.readers import Points, read_table
    from projection.running.results.result import Result
    from projection.running.results.verification import Verification
    from projection.running.scenarios.generators import Lognormal, RegimeSwitching
    from projection.tables import Table
else:
    __getattr__ = on_first_use(__name__, __file__)


def __dir__() -> list[str]:
    return list(__all__)


__all__ = [
    "Assumption",
    "CalculationError",
    "Capital",
    "Difference",
    "Dimension",
    "Durations",
    "Exhibit",
    "Explanation",
    "Expr",
    "Field",
    "HullWhite",
    "InputError",
    "Lognormal",
    "ModelError",
    "OutputError",
    "Points",
    "Product",
    "ProjectionError",
    "RegimeSwitching",
    "Result",
    "Setting",
    "Simulation",
    "Solution",
    "Sweep",
    "Table",
    "Verification",
    "add_months",
    "capital",
    "ceil",
    "check",
    "column",
    "diff",
    "durations",
    "exp",
    "explain",
    "first_true",
    "floor",
    "irr",
    "irr_roots",
    "load",
    "log",
    "maximum",
    "minimum",
    "normal_cdf",
    "portfolio",
    "read_table",
    "run",
    "solve",
    "sqrt",
    "sweep",
    "total",
    "value",
    "verify",
    "where",
]
