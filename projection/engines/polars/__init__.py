"""The reference engine: every point advances together, a step at a time, as a Polars frame."""

from projection.engines.polars.stepping import run

__all__ = ["run"]
