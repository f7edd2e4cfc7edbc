"""The figures of which a summary can show one."""

from collections.abc import Callable
from functools import partial
from operator import attrgetter
from typing import NamedTuple

from tebench.errors import unknown_name
from tebench.leaderboard.rows import Row
from tebench.objectives import Objective
from tebench.system.units import format_bytes, format_seconds


class Metric(NamedTuple):
    """``place`` is the path from a row to the figure. ``words`` may name the ``{objective}``."""

    place: str
    words: str
    show: Callable[[float], str] = "{:.4f}".format
    is_cost: bool = False

    def of(self, row: Row) -> float | None:
        return attrgetter(self.place)(row) if row.scores else None

    def sign(self, objective: Objective) -> int:
        """1 if lower is better."""
        return 1 if self.is_cost else objective.sign

    @property
    def depends_on_hardware(self) -> bool:
        return self.place.endswith(("_seconds", "_bytes"))


_cost = partial(Metric, is_cost=True)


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
    "inference": _cost("inference_seconds", "Cold inference time a snapshot", format_seconds),
    "warm-inference": _cost(
        "warm_inference_seconds", "Warm inference time a snapshot", format_seconds
    ),
    "training": _cost("train_seconds", "Training time", format_seconds),
    "memory": _cost("peak_memory_bytes", "Peak memory", format_bytes),
    "tensor-memory": _cost("tensor_memory_bytes", "Tensor memory of a training step", format_bytes),
    "steps": _cost("steps", "Training steps", "{:,.0f}".format),
    "parameters": _cost("parameters", "Parameters", "{:,.0f}".format),
}
MEAN = METRICS["mean"]


def find_metric(name: str) -> Metric:
    if name.lower() not in METRICS:
        raise unknown_name("metric", name, METRICS)
    return METRICS[name.lower()]
