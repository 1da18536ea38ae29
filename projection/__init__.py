"""Life and pension projections, written as column formulas."""

from importlib import import_module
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
from projection.version import __version__ as __version__

# In a checkout, `templates` and `model_points` stand beside the package rather than inside it.
_HERE = Path(__file__).parent
if not (_HERE / "templates").is_dir():
    __path__.append(str(_HERE.parent))

# These load Polars, so they are imported on first use and `projection --help` answers at once.
_ON_FIRST_USE = {
    "Capital": "projection.analysis.capital.result",
    "Difference": "projection.analysis.review.attribution_result",
    "Durations": "projection.analysis.sensitivity.durations",
    "Explanation": "projection.analysis.review.explanation",
    "HullWhite": "projection.actuarial.markets.hull_white",
    "Lognormal": "projection.running.scenarios.generators",
    "Points": "projection.readers",
    "RegimeSwitching": "projection.running.scenarios.generators",
    "Result": "projection.running.results.result",
    "Simulation": "projection.analysis.stochastic.simulation",
    "Solution": "projection.analysis.sensitivity.goal_seek_result",
    "Sweep": "projection.analysis.sensitivity.sweep_result",
    "Table": "projection.tables",
    "Verification": "projection.running.results.verification",
    "capital": "projection.analysis.capital.api",
    "diff": "projection.analysis.api",
    "durations": "projection.analysis.api",
    "explain": "projection.analysis.api",
    "irr_roots": "projection.plan.ir.irr",
    "load": "projection.api",
    "read_table": "projection.readers",
    "run": "projection.api",
    "solve": "projection.analysis.api",
    "sweep": "projection.analysis.api",
    "verify": "projection.api",
}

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

    def __getattr__(name: str) -> object:
        if name not in _ON_FIRST_USE:
            raise AttributeError(f"module 'projection' has no attribute {name!r}")
        return getattr(import_module(_ON_FIRST_USE[name]), name)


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
