"""A leaderboard row: one method with one set of settings, over its seeds."""

import json
import math
import statistics
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from scipy.stats import t as student

from tebench.objectives import MLU, OBJECTIVES, Objective
from tebench.results.record import Distribution, Record
from tebench.storage import digest

MISSING = "missing"
SIZING_SETTINGS = ("steps", "batch_size", "validations")
"""These fit a method to a network, and do not make it another entrant."""


@dataclass
class Row:
    """Costs are medians over the seeds that ran on the table's machine."""

    method: str
    label: str
    status: str = MISSING
    objective: Objective = MLU
    is_reference: bool = False
    seeds: int = 0
    scores: Distribution | None = None
    interval: float | None = None
    mark: str = ""
    peak_memory_bytes: float | None = None
    time_to_performance: dict[str, float] = field(default_factory=dict)
    inference_seconds: float | None = None
    parameters: int | None = None
    time_budget: float | None = None
    train_seconds: float | None = None
    steps: float | None = None
    batch_size: int | None = None
    curve: list[tuple[float, float]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def mean(self) -> float:
        return self.scores.mean if self.scores else math.inf

    @property
    def loss(self) -> float:
        """The mean, turned so that lower is better."""
        return self.objective.sign * self.mean if self.scores else math.inf

    def ties_with(self, other: "Row") -> bool:
        """Whether the 95% intervals overlap, or the means agree to the places shown."""
        overlap = abs(self.mean - other.mean) <= (self.interval or 0) + (other.interval or 0)
        return bool(self.scores and other.scores) and (
            overlap or f"{self.mean:.4f}" == f"{other.mean:.4f}"
        )


def machine_of(record: Record) -> str:
    place = record.environment
    return f"{place.hardware}, {place.threads} threads, {place.backend} back end"


def label_of(record: Record) -> str:
    hidden = (*SIZING_SETTINGS, *record.searched)
    details = [
        f"{key}={value}" for key, value in sorted(record.settings.items()) if key not in hidden
    ]
    details += [f"from {record.started_from}"] if record.started_from else []
    details += [] if record.training_observed else ["trained elsewhere"]
    details += (
        ["as shipped"]
        if record.pretraining and record.steps_taken == 0 and not record.started_from
        else []
    )
    return f"{record.method} ({', '.join(details)})" if details else record.method


def rows_of(records: Iterable[Record], scenario: str, machine: str) -> list[Row]:
    """Records are pooled only if they differ in nothing but the seed."""
    entrants: dict[tuple, dict[str, dict[int, Record]]] = defaultdict(lambda: defaultdict(dict))
    for record in sorted(records, key=lambda record: record.status == "ok"):
        fixed = {key: value for key, value in record.config.items() if key not in record.searched}
        entrant = (
            label_of(record),
            record.method_code,
            record.time_budget,
            json.dumps(fixed | ({"converge": True} if record.converge else {}), sort_keys=True),
        )
        choice = ", ".join(f"{key}={record.config.get(key)}" for key in record.searched)
        entrants[entrant][choice][record.seed] = record
    rows, labels = [], Counter(label for label, *_ in entrants)
    for (label, *details), choices in sorted(entrants.items(), key=lambda item: repr(item[0])):
        chosen = min(sorted(choices), key=lambda choice: _validation(choices[choice].values()))
        runs = [choices[chosen][seed] for seed in sorted(choices[chosen])]
        rows.append(row := _row(label, runs, scenario, machine))
        if chosen:
            search = f", chosen from {len(choices)} on validation" if len(choices) > 1 else ""
            row.notes.append(chosen + search)
        if labels[label] > 1:
            first = runs[0]
            length = (
                "to convergence"
                if first.converge
                else f"{first.time_budget:g} s"
                if first.time_budget
                else f"{first.config.get('steps')} steps"
            )
            row.label += f" [{digest(*details)[:4]}]"
            row.notes.append(
                f"{length}, batch {first.config.get('batch_size')}, code {first.method_code[:6]}"
            )
    return rows


def _validation(records: Iterable[Record]) -> float:
    return statistics.mean(
        OBJECTIVES[r.objective].sign * r.validation
        if r.status == "ok" and r.validation
        else math.inf
        for r in records
    )


def _row(label: str, runs: list[Record], scenario: str, machine: str) -> Row:
    row = Row(runs[0].method, label, time_budget=None if runs[0].converge else runs[0].time_budget)
    row.objective = OBJECTIVES[runs[0].objective]
    good = [run for run in runs if run.status == "ok" and scenario in run.scenarios]
    if not good:
        row.status = runs[0].status if runs[0].status != "ok" else MISSING
        if runs[0].memory_kind == "estimate":
            row.peak_memory_bytes = runs[0].peak_memory_bytes
        return row
    per_snapshot = np.concatenate([run.scenarios[scenario].per_snapshot for run in good])
    if not row.objective.is_possible(per_snapshot):
        row.status, row.notes = "failed", ["a score better than the optimum"]
        return row
    means = [run.scenarios[scenario].normalized.mean for run in good]
    pooled = Distribution.of(per_snapshot)
    row.status, row.seeds, row.parameters = "ok", len(good), good[0].parameters
    row.scores = pooled.model_copy(update={"mean": statistics.mean(means)})
    if len(means) > 1:
        row.interval = (
            float(student.ppf(0.975, len(means) - 1)) * statistics.stdev(means) / len(means) ** 0.5
        )
    for status, count in sorted(Counter(run.status for run in runs if run.status != "ok").items()):
        row.notes.append(f"{count} more seed(s): {status.replace('_', ' ')}")
    if not good[0].training_observed:
        row.notes.append("training not observed")
    if good[0].recipe:
        row.notes.append(good[0].recipe_in_words)
    if good[0].pretraining:
        cost = good[0].pretraining.get("cpu_seconds")
        row.notes.append(
            f"pretrained for {cost} CPU s, not counted" if cost else "pretrained, not counted"
        )
    elif stuck := sum(map(_never_improved, good)):
        row.notes.append(f"{stuck} seed(s) never improved on the untrained model")
    if local := [run for run in good if machine_of(run) == machine]:
        _add_costs(row, local)
    else:
        row.notes.append("costs left out: other hardware or back end")
    return row


def _never_improved(run: Record) -> bool:
    from_scratch = bool(run.steps_taken and run.curve and not run.started_from)
    return from_scratch and run.validation == run.curve[0][1]


def _add_costs(row: Row, runs: list[Record]) -> None:
    def median(values: Iterable[float | None]) -> float | None:
        known = [value for value in values if value is not None]
        return statistics.median(known) if known else None

    row.peak_memory_bytes = median(run.peak_memory_bytes for run in runs)
    row.inference_seconds = median(run.inference_seconds for run in runs)
    if any(run.steps_taken for run in runs):
        row.train_seconds, row.curve = median(run.train_seconds for run in runs), runs[0].curve
        row.steps = median(run.steps_taken for run in runs)
        row.batch_size = runs[0].config.get("batch_size")
        for target in set.intersection(*(set(run.time_to_performance) for run in runs)):
            row.time_to_performance[target] = statistics.median(
                _arrival(run, target) for run in runs
            )


def _arrival(run: Record, target: str) -> float:
    """Seconds to the target: 0 if the check before the first step met it, infinite if none did."""
    seconds = run.time_to_performance[target]
    if seconds is None:
        return math.inf
    return 0.0 if run.curve and seconds == run.curve[0][0] else seconds
