"""A leaderboard row: one entrant in one table, over its seeds."""

import math
import statistics
import warnings
from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.special import stdtrit

from tebench.leaderboard import bootstrap
from tebench.leaderboard.costs import Costs, Machines
from tebench.leaderboard.credits import credit_of
from tebench.leaderboard.entrants import Name, as_settings, own_settings
from tebench.objectives import MLU, OBJECTIVES, Objective
from tebench.records.record import Distribution, Record

MISSING = "missing"
DID_NOT_RUN = (MISSING, "not_applicable", "interrupted", "out_of_memory")
UNKNOWN = "not recorded"


@dataclass(eq=False)
class Row:
    """A reference with no run of its own has ``quantiles`` at best, and no ``per_snapshot``.

    Attributes:
        task: names the snapshots, so that rows on the same ones are resampled alike.
        identity: its name before any renaming, which draws its seeds.
        per_snapshot: ``[seeds, T]``.
        settings: those that the user chose and that the name does not show.
        endings: how many seeds' training ended in each way; empty if nothing was trained.
        partitions: training saw one in so many of the pairs at a step.
        is_outdated: some other record is of a later revision of its method.
    """

    name: Name
    status: str = MISSING
    objective: Objective = MLU
    task: str = ""
    identity: str = ""
    is_reference: bool = False
    seeds: int = 0
    unfinished_seeds: int = 0
    scores: Distribution | None = None
    per_snapshot: np.ndarray | None = None
    quantiles: list[float] | None = None
    interval: float | None = None
    satisfied_demand: float | None = None
    mark: str = ""
    steps: float | None = None
    endings: Counter[str] = field(default_factory=Counter)
    batch_size: int | None = None
    parameters: int | None = None
    partitions: int = 1
    is_outdated: bool = False
    costs: Costs = field(default_factory=Costs)
    settings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def method(self) -> str:
        return self.name.method

    @property
    def label(self) -> str:
        return str(self.name)

    @property
    def mean(self) -> float:
        return self.scores.mean if self.scores else math.inf

    @property
    def loss(self) -> float:
        """The mean, turned so that lower is better."""
        return self.objective.sign * self.mean if self.scores else math.inf

    @property
    def ran(self) -> bool:
        """A run that broke down ran, and lost."""
        return self.status not in DID_NOT_RUN

    @property
    def stopped_by(self) -> str:
        if len(self.endings) == 1:
            return next(iter(self.endings))
        return ", ".join(f"{count} {ending}" for ending, count in sorted(self.endings.items()))

    @property
    def is_unconverged(self) -> bool:
        return bool(self.endings.keys() - {"converged"})

    @property
    def curve(self) -> list[tuple[float, float]]:
        """One seed's ``(seconds, validation score)`` on the table's machine, if that is known."""
        for run in (self.costs.timed or self.costs.trained)[:1]:
            return list(zip(self.costs.clock_of(run), (s for _, s in run.curve), strict=False))
        return []

    @cached_property
    def replicates(self) -> np.ndarray | None:
        if self.per_snapshot is None:
            return None
        return bootstrap.resampled_means(self.per_snapshot, self.task, self.identity)

    def against(self, other: "Row") -> int | None:
        """1 for a win, 0 for a tie and -1 for a loss; None if the two cannot be compared."""
        if not (self.ran and other.ran):
            return None
        if not (self.scores and other.scores):
            return bool(self.scores) - bool(other.scores)
        if self.replicates is None or other.replicates is None:
            return None
        return bootstrap.verdict(self.objective.sign * (other.replicates - self.replicates))


def shown_name(name: Name) -> Name:
    """The name with what a reader is owed: that the benchmark's authors made the method."""
    is_owed = credit_of(name.method).ours and not name.title
    return name._replace(details=("by tebench", *name.details)) if is_owed else name


def row_of(
    name: Name, records: list[Record], scenario: str, machines: Machines, machine: str
) -> Row:
    """A seed counts once: by its last finished record, if it has several."""
    by_seed = {r.seed: r for r in sorted(records, key=lambda r: (r.seed, r.status == "ok"))}
    row, first = (
        _row(name, list(by_seed.values()), scenario, machines, machine),
        by_seed[min(by_seed)],
    )
    row.settings = [setting for setting in own_settings(first) if setting not in name.details]
    row.notes += row.settings
    if tuning := first.tuning:
        place = "" if tuning.on == first.dataset else f" on {tuning.on}"
        chosen = ", ".join(as_settings({key: first.config.get(key) for key in first.searched}))
        row.notes.append(f"best of {tuning.trials} trials{place}: {chosen}")
    if repeats := len(records) - len(by_seed):
        row.notes.append(f"{repeats} more record(s) of the same seeds, not counted")
        warnings.warn(
            f"{name} on {first.dataset}: {repeats} record(s) repeat a seed, and are not counted. "
            "Give each run its own --seed, or delete those that you do not want.",
            stacklevel=2,
        )
    return row


def _row(name: Name, runs: list[Record], scenario: str, machines: Machines, machine: str) -> Row:
    first = runs[0]
    row = Row(
        name,
        objective=OBJECTIVES[first.objective],
        task=first.dataset_fingerprint,
        identity=str(name),
    )
    good = [run for run in runs if run.status == "ok" and scenario in run.scenarios]
    if not good:
        row.status = next((run.status for run in runs if run.status != "ok"), MISSING)
        if first.memory_kind == "estimate":
            row.costs.estimate_bytes = first.peak_memory_bytes
        return row
    if fault := _fault_in_scores(good, scenario):
        row.status, row.notes = "failed", [fault]
        return row
    _add_scores(row, good, scenario)
    row.costs = machines.costs(good, machine)
    _add_training(row, good)
    row.unfinished_seeds = sum(run.status != "ok" for run in runs)
    for status, count in sorted(Counter(run.status for run in runs if run.status != "ok").items()):
        row.notes.append(f"{count} more seed(s): {status.replace('_', ' ')}")
    return row


def _fault_in_scores(runs: list[Record], scenario: str) -> str | None:
    scores = [run.scenarios[scenario].per_snapshot for run in runs]
    if len(set(map(len, scores))) > 1:
        return "its seeds were scored on different snapshots"
    if not OBJECTIVES[runs[0].objective].is_possible(np.array(scores)):
        return "a score better than the optimum"
    return None


def _add_scores(row: Row, runs: list[Record], scenario: str) -> None:
    results = [run.scenarios[scenario] for run in runs]
    means = [result.normalized.mean for result in results]
    row.status, row.seeds = "ok", len(runs)
    row.per_snapshot = np.array([result.per_snapshot for result in results])
    row.scores = Distribution.of(row.per_snapshot).model_copy(
        update={"mean": statistics.mean(means)}
    )
    if len(means) > 1:
        error = statistics.stdev(means) / len(means) ** 0.5
        row.interval = float(stdtrit(len(means) - 1, 0.975)) * error
    if shares := [result.satisfied_demand.mean for result in results if result.satisfied_demand]:
        row.satisfied_demand = statistics.mean(shares)


def _add_training(row: Row, runs: list[Record]) -> None:
    """All that a record says of training and that does not depend on the hardware."""
    first = runs[0]
    row.parameters = first.parameters
    if not first.training_observed:
        row.endings[UNKNOWN] = len(runs)
        row.notes.append("training not observed")
    elif any(run.steps_taken for run in runs):
        row.steps = statistics.median(run.steps_taken or 0 for run in runs)
        row.endings.update(run.stopped_by or UNKNOWN for run in runs)
        row.batch_size = first.config.get("batch_size")
        row.partitions = first.config.get("partitions", 1)
        if first.time_budget and row.is_unconverged:
            row.notes.append(f"training limited to {first.time_budget:g} s")
    if first.recipe:
        row.costs.notes.append(first.recipe_in_words)
    if first.pretraining:
        cost = first.pretraining.get("cpu_seconds")
        row.costs.notes.append(
            f"pretrained for {cost} CPU s, not counted" if cost else "pretrained, not counted"
        )
    elif stuck := sum(map(_never_improved, runs)):
        row.notes.append(f"{stuck} seed(s) never improved on the untrained model")


def _never_improved(run: Record) -> bool:
    from_scratch = bool(run.steps_taken and run.curve and not run.started_from)
    return from_scratch and run.validation == run.curve[0][1]
