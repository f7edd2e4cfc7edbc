"""A sweep's job, as the work of a process of its own."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial
from pathlib import Path

import torch

from tebench.data.dataset import Dataset
from tebench.experiments.sweeps.jobs import Job
from tebench.experiments.worker import Worker
from tebench.records.record import Record, Status
from tebench.records.store import Outcome, model_path
from tebench.running.preparing import prepare
from tebench.running.runner import execute, score_again
from tebench.system.storage import cache_folder
from tebench.system.threads import thread_count
from tebench.training.checkpoints import Checkpoints


def ended(job: Job, status: Status, reason: str) -> Outcome:
    return Outcome(job.heading.record(status=status, reason=reason))


def checkpoint_of(name: str, records: Path) -> Path:
    """``records`` is the sweep's folder. A worker that cannot see it checkpoints in its cache."""
    return (records if records.is_dir() else cache_folder("checkpoints")) / name


def on_freest_gpu(job: Job, running: Collection[Job]) -> Job:
    """A job that names no particular GPU gets the visible one with the fewest runs."""
    gpus = [f"cuda:{number}" for number in range(torch.cuda.device_count())]
    if job.spec.device != "cuda" or not gpus:
        return job
    in_use = [other.spec.device for other in running if other.heading.environment.device == "cuda"]
    return replace(job, spec=job.spec.but(device=min(gpus, key=in_use.count)))


def start(job: Job, records: Path, workers: int = 1) -> Worker[Outcome]:
    """As one of so many ``workers``, which share this machine's cores."""
    threads = max(1, thread_count() // workers) if workers > 1 else None
    work = partial(_execute, job, records, workers == 1)
    return Worker(work, partial(ended, job), job.spec, job.heading.time_limit, threads)


def run_job(job: Job, records: Path) -> Outcome:
    return start(job, records).wait()


def _execute(job: Job, records: Path, alone: bool) -> Outcome:
    run, asked = prepare(job.spec, job.dataset), job.heading
    role = {"searched", "candidate", "trial", "tuning", "time_limit"}
    heading = run.heading().but(**{field: value for field, value in asked if field in role})
    if heading.key != job.key:
        return ended(job, "failed", "The worker's dataset or method code differs from the sweep's.")
    if job.kept:
        return _extend(job, run.dataset, *job.kept)
    checkpoints = Checkpoints(checkpoint_of(job.checkpoint_name, records))
    outcome = execute(run, heading, checkpoints, alone=alone)
    if outcome.record.training_ended and not asked.trial:
        checkpoints.discard()
    is_wanted = (outcome.record.model_bytes or 0) < job.largest_model
    return outcome if is_wanted else outcome._replace(model=None)


def _extend(job: Job, dataset: Dataset, path: Path, earlier: Record) -> Outcome:
    """Score the kept model on the job's scenarios. Its training and its scores so far stand."""
    length = {"settings": {}, "steps": 0, "converge": False, "time_budget": None}
    spec = job.spec.but(from_model=model_path(path), published=False, **length)
    again = score_again(prepare(spec.but(batch_size=earlier.config["batch_size"]), dataset))
    if again.status != "ok":
        return ended(job, again.status, again.reason or "")
    fresh = {name: value for name, value in again if name.startswith(("scenario", "reference"))}
    return Outcome(earlier.but(**fresh | {"scenarios": again.scenarios | earlier.scenarios}))
