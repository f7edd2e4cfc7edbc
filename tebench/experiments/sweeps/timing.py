"""Times the inference of a run that trained beside others, once the machine is free."""

from functools import partial
from pathlib import Path

from tebench.experiments.sweeps.jobs import Job
from tebench.experiments.sweeps.worker import Worker
from tebench.measuring.environment import on_stated_threads
from tebench.measuring.evaluation import Evaluation
from tebench.measuring.inference import inference_time
from tebench.records.record import Record
from tebench.records.store import save_record
from tebench.running.request import Plan
from tebench.running.runner import Run


def untimed_model(record_path: Path) -> Path:
    """Where a model waits to be timed, whether or not the suite keeps it."""
    return record_path.with_suffix(".untimed")


def time_alone(job: Job, record: Record, model: Path) -> None:
    """Add the times to ``record``, or a note of why there are none."""
    threads = record.environment.threads
    timed = Worker(job, partial(_measure, job, model.resolve()), threads).wait().record
    record.inference_seconds = timed.inference_seconds
    record.warm_inference_seconds = timed.warm_inference_seconds
    if timed.inference_seconds is None:
        record.notes.append(f"Inference was not timed. {timed.reason}")
    else:
        record.timed_on = timed.environment


def _measure(job: Job, model: Path, folder: Path) -> None:
    plan = Plan.of(job.method, job.request.model_copy(update={"from_model": model}))
    run = Run(plan, job.dataset.load())
    with on_stated_threads():
        test = Evaluation(run.feed, run.dataset.split.test, "base")
        times = inference_time(plan.build(run.options, run.feed), run.feed, test.times[test.scored])
    measured = {
        "environment": run.record.environment,
        "inference_seconds": times.cold,
        "warm_inference_seconds": times.warm,
    }
    save_record(job.blank.model_copy(update=measured), folder / "timed.json")
