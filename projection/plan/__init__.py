"""Traces a product into a plan, checks it, and lowers it to a program of passes."""

from projection.plan.frontend.builder import build_plan
from projection.plan.ir.plan import Definition, Plan
from projection.plan.lowering.lowered import Lowered
from projection.plan.lowering.pipeline import lower

__all__ = ["Definition", "Lowered", "Plan", "build_plan", "lower"]
