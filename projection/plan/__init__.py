"""Traces a product into a plan, checks it, and lowers it to a program of passes."""

from projection.plan.building import build_plan
from projection.plan.lowering import Lowered, lower
from projection.plan.model import Definition, Plan

__all__ = ["Definition", "Lowered", "Plan", "build_plan", "lower"]
