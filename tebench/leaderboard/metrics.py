"""The figures of which a summary can show one."""

import math
from collections.abc import Callable
from functools import partial
from operator import attrgetter
from typing import NamedTuple

from tebench.errors import unknown_name
from tebench.leaderboard.grid import Cell
from tebench.leaderboard.rows import UNKNOWN, Row
from tebench.objectives import Objective
from tebench.system.units import format_bytes, format_seconds

NOT_REACHED = "not reached"
NO_SCORE = {"missing": "not run", "not_applicable": "n/a", "out_of_memory": "too large"}


class Metric(NamedTuple):
    """``place`` is the path from a row to the figure. ``words`` may name the ``{objective}``."""

    place: str
    words: str
    show: Callable[[float], str] = "{:.4f}".format
    is_cost: bool = False
    of_machine: bool = False
    of_training: bool = False

    def of(self, row: Row) -> float | None:
        return attrgetter(self.place)(row) if row.scores else None

    def sign(self, objective: Objective) -> int:
        """1 if lower is better."""
        return 1 if self.is_cost else objective.sign

    @property
    def has_target(self) -> bool:
        return self.place.endswith("_to_target")

    def cell(self, row: Row) -> Cell:
        """The figure, or why there is none."""
        value, is_memory = self.of(row), self.show is format_bytes
        if self.has_target and self.of_machine and row.costs.steps_to_target == 0:
            return Cell("at the start", value)
        if value is None:
            estimate = is_memory and self.of_machine and row.costs.estimate_bytes
            return Cell(
                self.why_none(row)
                + (f" (needs about {format_bytes(estimate)})" if estimate else "")
            )
        if value == math.inf:
            return Cell(NOT_REACHED)
        groups = f" (1/{row.partitions} of the pairs)" * (is_memory and row.partitions > 1)
        return Cell(self.show(value) + groups, value)

    def why_none(self, row: Row) -> str:
        if not row.scores:
            return NO_SCORE.get(row.status, row.status)
        if self.of_training and row.costs.runs and not row.costs.trained:
            return "no training" if row.costs.runs[0].training_observed else "not observed"
        if self.has_target and row.costs.trained and row.costs.steps_to_target is None:
            return "steps not recorded"
        if self.of_machine or not row.costs.runs:
            return row.costs.gap
        return UNKNOWN if self.is_cost else "n/a"


_cost = partial(Metric, is_cost=True)
_time = partial(_cost, show=format_seconds, of_machine=True)


METRICS = {
    "mean": Metric("scores.mean", "Mean normalized {objective}"),
    **{
        f"p{percent}": Metric(
            f"scores.p{percent}", f"{percent}th percentile of normalized {{objective}}"
        )
        for percent in (25, 50, 75, 99)
    },
    "max": Metric("scores.max", "Largest normalized {objective}"),
    "satisfied": Metric("satisfied_demand", "Mean share of the demand that is satisfied"),
    "time-to-performance": _time(
        "costs.seconds_to_target", "Time-to-performance", of_training=True
    ),
    "steps-to-performance": _cost(
        "costs.steps_to_target", "Steps to the target", "{:,.0f}".format, of_training=True
    ),
    "step": _time("costs.step_seconds", "Time of a training step", of_training=True),
    "training": _time("costs.train_seconds", "Training time", of_training=True),
    "inference": _time("costs.inference_seconds", "Cold inference time a snapshot"),
    "warm-inference": _time("costs.warm_inference_seconds", "Warm inference time a snapshot"),
    "memory": _cost("costs.peak_memory_bytes", "Peak memory", format_bytes, of_machine=True),
    "tensor-memory": _cost(
        "costs.tensor_memory_bytes",
        "Tensor memory of a training step",
        format_bytes,
        of_training=True,
    ),
    "steps": _cost("steps", "Training steps", "{:,.0f}".format, of_training=True),
    "parameters": _cost("parameters", "Parameters", "{:,.0f}".format),
}
MEAN = METRICS["mean"]


def find_metric(name: str) -> Metric:
    if name.lower() not in METRICS:
        raise unknown_name("metric", name, METRICS)
    return METRICS[name.lower()]
