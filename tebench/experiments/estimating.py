"""How long some runs should take: from a few steps measured here, or from the published runs."""

import functools
import json
import statistics
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tebench.experiments.sweeps.jobs import Job
from tebench.experiments.worker import Worker
from tebench.records.record import Record, Task
from tebench.records.store import published_records
from tebench.running import stages
from tebench.running.costs import measure_costs
from tebench.running.preparing import prepare
from tebench.scenarios.catalogue import worst_case_factor
from tebench.system.progress import tracked
from tebench.system.storage import cached_arrays, digest
from tebench.training.guard import WouldNotFit

MOST_MEASURED = 12
"""With more methods and tasks than this, the published runs' times serve where there are any."""
BRIEF, LONGEST_SECONDS = 0.1, 300.0
START_SECONDS, SECONDS_A_PATH, WORST_CASE_CALLS = 3.0, 8e-8, 2000
"""A process's start; and loading, solving and scoring one snapshot, as on a current processor."""
CONVERGED_MULTIPLE, CONVERGED_CHECKS = 4, 50
"""Typical of the published runs: their steps over the default, and their validations."""


class Pace(NamedTuple):
    """Seconds. ``partitions`` is above 0 if the run fits only on that many groups of pairs."""

    prepare: float = 0.0
    step: float = 0.0
    cold: float = 0.0
    warm: float = 0.0
    partitions: float = 0

    @classmethod
    def of(cls, record: Record) -> "Pace":
        first, last = (record.curve[at][0] if record.curve else 0 for at in (0, -1))
        cold = record.inference_seconds or 0
        warm = record.warm_inference_seconds or cold
        return cls(first, (last - first) / (record.steps_taken or 1), cold, warm)

    @property
    def profile_seconds(self) -> float:
        """It follows the windows of `measure_costs`."""
        training = 3 * self.step + np.clip(5 * self.step, 3, 15) if self.step else 0
        both = self.cold + self.warm
        return START_SECONDS + self.prepare + training + np.clip(25 * both, 2, 15) + both


def run_seconds(jobs: Sequence[Job]) -> float:
    """The runs of a method on one task are taken to have one pace, whatever their settings."""
    jobs, published = [job for job in jobs if not job.refusal], _published()
    kinds = {_kind(job): job for job in reversed(jobs)}
    is_few, paces = len(kinds) <= MOST_MEASURED, {}
    for kind, job in tracked(list(kinds.items()), "Measuring a few steps"):
        paces[kind] = (
            measured(job) if is_few or kind not in published else Pace.of(published[kind][0])
        )
    # A final run takes over the training of the trial that it repeats.
    distinct = {job.training_key: job for job in jobs}.values()
    return sum(_seconds(job, paces[_kind(job)], published.get(_kind(job), ())) for job in distinct)


def _kind(job: Job) -> tuple[str, Task, bool]:
    return job.heading.method, job.heading.task, job.heading.config["steps"] == 0


def _published() -> dict[tuple[str, Task, bool], list[Record]]:
    found: dict[tuple[str, Task, bool], list[Record]] = {}
    for run in published_records().values():
        if run.status == "ok" and not run.trial:
            found.setdefault((run.method, run.task, run.config["steps"] == 0), []).append(run)
    return found


def _seconds(job: Job, pace: Pace, published: Sequence[Record]) -> float:
    run, size = job.heading, job.size
    steps, checks = run.config["steps"], run.config["validations"] + 1
    if run.converge and "steps" not in run.settings:
        earlier = [record.steps_taken or 0 for record in published]
        steps = statistics.median(earlier or [CONVERGED_MULTIPLE * steps])
        checks = CONVERGED_CHECKS
    is_timed = run.time_budget and not (run.converge or "steps" in run.settings)
    training = min(np.inf if is_timed else steps * pace.step, run.time_budget or np.inf)
    training, checks = (training, min(checks, steps + 1)) if pace.step else (0, 1)
    asked = run.scenarios_asked[: 1 if run.trial else None]
    calls = sum(WORST_CASE_CALLS if worst_case_factor(name) else size.test for name in asked)
    snapshots = checks * size.validation + calls
    scoring = snapshots * (pace.warm + SECONDS_A_PATH * size.paths) + checks * (
        pace.cold - pace.warm
    )
    return pace._replace(step=0).profile_seconds + training + scoring


def measured(job: Job) -> Pace:
    """Cached, so that asking again costs nothing. A run that will fail has no pace."""
    run = job.heading
    limit, machine = job.spec.memory_limit, run.environment.machine
    patience = min(run.time_limit or LONGEST_SECONDS, LONGEST_SECONDS)
    options = json.dumps(run.config, sort_keys=True)
    key = digest(run.method, run.method_code, run.task, options, limit, patience, machine)

    def measure() -> dict[str, np.ndarray]:
        worker = Worker(functools.partial(_measure, job), _failed, job.spec, patience)
        return {"pace": np.array(worker.wait())}

    return Pace(*cached_arrays("paces", key, measure)["pace"].tolist())


def _measure(job: Job) -> Pace:
    run = prepare(job.spec, job.dataset)
    try:
        stages.size(run)
    except WouldNotFit as refusal:
        return Pace(partitions=refusal.groups.get("partitions", 0))
    costs = measure_costs(run, length=BRIEF)
    names = ("prepare", "step", "inference", "warm_inference")
    return Pace(*(costs[f"{name}_seconds"] or 0 for name in names))


def _failed(status: str, reason: str) -> Pace:
    return Pace()


def in_words(seconds: float) -> str:
    for unit, size, least in (("days", 86400, 2), ("hours", 3600, 1.5), ("minutes", 60, 1.5)):
        if seconds >= least * size:
            return f"about {float(f'{seconds / size:.2g}'):g} {unit}"
    return f"about {seconds:.0f} seconds"
