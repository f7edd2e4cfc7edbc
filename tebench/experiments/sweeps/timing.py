"""Times the inference of a run that trained beside others, once the machine is free."""

from functools import partial
from pathlib import Path

from tebench.experiments.sweeps.jobs import Job
from tebench.experiments.sweeps.worker import Worker
from tebench.measuring.environment import on_stated_threads
from tebench.measuring.evaluation import Evaluation
from tebench.records.record import Record
from tebench.records.store import Outcome
from tebench.running.preparing import prepare
from tebench.running.stages import time_inference


def untimed_model(record_path: Path) -> Path:
    """Where a model waits to be timed, whether or not the suite keeps it."""
    return record_path.with_suffix(".untimed")


def time_alone(job: Job, record: Record, model: Path) -> Record:
    """The record with the times, or with a note of why there are none."""
    work = partial(_measure, job, record, model.resolve())
    timed = Worker(job, work, record.environment.threads).wait().record
    note = f"Inference was not timed. {timed.reason}"
    return timed if timed.timed_on else record.but(notes=[*record.notes, note])


def _measure(job: Job, record: Record, model: Path) -> Outcome:
    run = prepare(job.spec.but(from_model=model), job.dataset)
    with on_stated_threads():
        times = time_inference(run.build(), Evaluation(run.feed, run.dataset.split.test, "base"))
    return Outcome(record.but(timed_on=run.heading().environment, **times))
