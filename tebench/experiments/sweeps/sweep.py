"""Runs what a suite still lacks, and stores each record as it arrives."""

import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from filelock import FileLock, Timeout

from tebench.errors import TebenchError
from tebench.experiments.sweeps.cluster import run_on_cluster
from tebench.experiments.sweeps.jobs import Job, run_key
from tebench.experiments.sweeps.timing import time_alone, untimed_model
from tebench.experiments.sweeps.worker import (
    POLL_SECONDS,
    Outcome,
    Worker,
    awaits_timing,
    checkpoint_of,
    execute,
    stop,
)
from tebench.records.record import Record
from tebench.records.store import (
    load_records,
    model_path,
    noting_failure,
    save_record,
    save_worst_matrix,
)
from tebench.system.progress import tracked
from tebench.system.storage import remove_abandoned_scratch, writable_folder, write_atomically
from tebench.system.threads import thread_count

SETTLED = ("ok", "not_applicable")


def best_trial(trials: list[Record]) -> int:
    """Its number, by validation. The earlier wins a tie, and one that did not finish loses."""
    losses = [trial.validation_loss for trial in trials]
    return losses.index(min(losses)) + 1


class Sweep:
    """``finished`` holds the records that the folder has for the suite's jobs, by key."""

    def __init__(self, jobs: list[Job], folder: Path, retry_failed: bool = False) -> None:
        self._possible, self.folder, self.retry_failed = jobs, folder, retry_failed
        self.finished = self._finished()

    def _finished(self) -> dict[str, Record]:
        keys = {job.key for job in self._possible}
        stored = load_records(self.folder).values() if self.folder.is_dir() else ()
        return {
            run_key(record): record
            for record in sorted(stored, key=lambda record: record.status in SETTLED)
            if run_key(record) in keys
            and record.status != "interrupted"
            and (record.status in SETTLED or not self.retry_failed)
        }

    def _is_decided(self, job: Job) -> bool:
        return all(trial.key in self.finished for trial in job.trials)

    def _is_wanted(self, job: Job) -> bool:
        """Until its trials are in, a tuned run is listed with the first one's settings."""
        if not job.blank.tuning:
            return True
        is_decided = self._is_decided(job)
        best = best_trial([self.finished[trial.key] for trial in job.trials]) if is_decided else 1
        return job.blank.tuning.chosen == best

    @property
    def jobs(self) -> list[Job]:
        return list(filter(self._is_wanted, self._possible))

    @property
    def pending(self) -> list[Job]:
        return [job for job in self.jobs if job.key not in self.finished]

    @property
    def failures(self) -> int:
        """A trial that fails has only lost."""
        records = (self.finished.get(job.key) for job in self.jobs if not job.blank.trial)
        return sum(record.status not in SETTLED for record in records if record)

    def run(self, scheduler: str | None = None, workers: int = 1) -> Iterator[tuple[Job, Record]]:
        lock = FileLock(writable_folder(self.folder) / ".sweep.lock", timeout=0)
        try:
            lock.acquire()
        except Timeout:
            raise TebenchError(
                f"Another sweep is writing to {self.folder}. Wait, or use another --out."
            ) from None
        try:
            self.finished = self._finished()
            self._time_what_waits()
            for job, outcome in self._outcomes(scheduler, workers):
                yield job, self._store(job, outcome)
            self._time_what_waits()
        finally:
            lock.release()

    def _ready(self) -> list[Job]:
        return list(filter(self._is_decided, self.pending))

    def _outcomes(self, scheduler: str | None, workers: int) -> Iterator[tuple[Job, Outcome]]:
        yield from [
            (job, Outcome(job.blank)) for job in self.pending if job.blank.status in SETTLED
        ]
        while scheduler and (ready := self._ready()):
            yield from run_on_cluster(ready, scheduler, self.folder.resolve())
        yield from self._run_here(workers)

    def _run_here(self, workers: int) -> Iterator[tuple[Job, Outcome]]:
        threads = max(1, thread_count() // workers) if workers > 1 else None
        running: dict[Job, Worker] = {}
        try:
            while ready := self._ready():
                for job in ready:
                    if job not in running and len(running) < workers:
                        work = partial(execute, job, self.folder.resolve(), workers > 1)
                        running[job] = Worker(job, work, threads)
                yield _first_to_end(running)
        finally:
            stop(running.values())
            remove_abandoned_scratch(self.folder)

    def _store(self, job: Job, outcome: Outcome) -> Record:
        """The record goes last: once it exists, the run counts as finished."""
        path, (record, model, matrices) = self.folder / job.file_name, outcome
        if model is not None:
            with noting_failure(record, "model"):
                if awaits_timing(record):
                    write_atomically(untimed_model(path), model)
                if len(model) <= job.largest_model:
                    write_atomically(model_path(path), model)
                    record.model_file = model_path(path).name
        for scenario, matrix in matrices:
            save_worst_matrix(record, path, scenario, matrix)
        save_record(record, path)
        self.finished[job.key] = record
        self._discard_trial_checkpoints(job)
        return record

    def _discard_trial_checkpoints(self, job: Job) -> None:
        in_use = {waiting.checkpoint_name for waiting in self.pending}
        for trial in job.trials:
            if trial.checkpoint_name not in in_use:
                checkpoint_of(trial, self.folder).unlink(missing_ok=True)

    def _time_what_waits(self) -> None:
        waiting = [
            job
            for job in self.jobs
            if job.key in self.finished and untimed_model(self.folder / job.file_name).exists()
        ]
        for job in tracked(waiting, "Timing inference") if waiting else ():
            path, record = self.folder / job.file_name, self.finished[job.key]
            time_alone(job, record, untimed_model(path))
            save_record(record, path)
            untimed_model(path).unlink()


def _first_to_end(running: dict[Job, Worker]) -> tuple[Job, Outcome]:
    """Wait for one of them, and take it out."""
    while True:
        for job, worker in running.items():
            if outcome := worker.outcome():
                del running[job]
                return job, outcome
        time.sleep(POLL_SECONDS)
