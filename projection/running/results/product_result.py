"""One product's share of a result."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import polars as pl

from projection.running.config.run_spec import Run
from projection.running.execution.product_output import Outcome, joined
from projection.running.execution.step_output import all_steps, steps_of
from projection.running.parallel.executor import open_workers


class Share(ABC):
    """`facts` has the keys that a product's entry has in a manifest, at least for its results."""

    facts: Mapping[str, Any]
    in_folder = False

    @abstractmethod
    def outcome(self) -> Outcome: ...

    @abstractmethod
    def inputs(self) -> Mapping[str, Any]:
        """The record of the inputs, with their hashes."""

    def run(self) -> Run:
        """The run, to carry out again."""
        self.outcome().prepared.require_unchanged()
        return self.outcome().prepared.run

    def values(self) -> pl.DataFrame:
        return self.outcome().first_values.clone()

    def totals(self) -> pl.DataFrame:
        return self.outcome().totals

    def rejected(self) -> pl.DataFrame:
        return self.outcome().first_rejected

    def steps(self, ids: tuple[str, ...]) -> pl.DataFrame | None:
        """The rows of those points that the product has, or of all if there are no `ids`."""
        outcome = self.outcome()
        if not ids:
            with open_workers() as workers:
                return joined(list(all_steps(outcome, workers)))
        points = outcome.find(ids)
        return steps_of(outcome.every_column, points) if points.height else None


class HeldShare(Share):
    """Results that are all in memory."""

    def __init__(self, outcome: Outcome) -> None:
        self._outcome = outcome
        self.facts = {
            "label": outcome.prepared.run.label,
            **outcome.prepared.remarks(),
            **outcome.record(),
        }

    def outcome(self) -> Outcome:
        return self._outcome

    def inputs(self) -> Mapping[str, Any]:
        from projection.running.storage.manifest import record_inputs

        return record_inputs(self._outcome.prepared, None)
