"""The part of a row that depends on the hardware."""

import math
import statistics
from collections.abc import Iterable
from dataclasses import dataclass, field

from tebench.records.record import Record


@dataclass
class Costs:
    """Medians over seeds. Training's times are of ``timed_seeds``, which had the machine alone."""

    peak_memory_bytes: float | None = None
    tensor_memory_bytes: float | None = None
    inference_seconds: float | None = None
    warm_inference_seconds: float | None = None
    timed_seeds: list[int] = field(default_factory=list)
    train_seconds: float | None = None
    time_to_performance: dict[str, float] = field(default_factory=dict)
    curve: list[tuple[float, float]] = field(default_factory=list)


def machine_of(record: Record) -> str:
    place = record.timed_on or record.environment
    threads = f"{place.threads} thread{'s' * (place.threads != 1)}"
    return f"{place.hardware}, {threads}, {place.backend} back end"


def costs_of(runs: list[Record]) -> Costs:
    costs = Costs(
        _median(run.peak_memory_bytes for run in runs),
        _median(run.tensor_memory_bytes for run in runs),
        _median(run.inference_seconds for run in runs),
        _median(run.warm_inference_seconds for run in runs),
    )
    if alone := [run for run in runs if run.steps_taken and not run.shared_machine]:
        costs.timed_seeds, costs.curve = [run.seed for run in alone], alone[0].curve
        costs.train_seconds = _median(run.train_seconds for run in alone)
        costs.time_to_performance = {
            target: statistics.median(_arrival(run, target) for run in alone)
            for target in set.intersection(*(set(run.time_to_performance) for run in alone))
        }
    return costs


def _median(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return statistics.median(known) if known else None


def _arrival(run: Record, target: str) -> float:
    """Seconds to the target: 0 if the check before the first step met it, infinite if none did."""
    seconds = run.time_to_performance[target]
    if seconds is None:
        return math.inf
    return 0.0 if run.curve and seconds == run.curve[0][0] else seconds
