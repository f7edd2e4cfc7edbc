"""Runs what a suite still lacks, and stores each record as it arrives."""

from collections.abc import Iterator
from pathlib import Path

from filelock import FileLock, Timeout

from tebench.errors import TebenchError
from tebench.experiments.sweeps.cluster import run_on_cluster
from tebench.experiments.sweeps.jobs import Job, run_key
from tebench.experiments.sweeps.worker import Outcome, run_job
from tebench.results.record import Record
from tebench.results.store import (
    load_records,
    model_path,
    noting_failure,
    save_record,
    save_worst_matrix,
)
from tebench.storage import writable_folder, write_atomically

SETTLED = ("ok", "not_applicable")


class Sweep:
    """``finished`` holds the records that the folder has for the suite's jobs, by key."""

    def __init__(self, jobs: list[Job], folder: Path, retry_failed: bool = False) -> None:
        self.jobs, self.folder, self.retry_failed = jobs, folder, retry_failed
        self.finished = self._finished()

    def _finished(self) -> dict[str, Record]:
        keys = {job.key for job in self.jobs}
        stored = load_records(self.folder).values() if self.folder.is_dir() else ()
        return {
            run_key(record): record
            for record in sorted(stored, key=lambda record: record.status in SETTLED)
            if run_key(record) in keys
            and record.status != "interrupted"
            and (record.status in SETTLED or not self.retry_failed)
        }

    @property
    def pending(self) -> list[Job]:
        return [job for job in self.jobs if job.key not in self.finished]

    @property
    def failures(self) -> int:
        return sum(record.status not in SETTLED for record in self.finished.values())

    def run(self, scheduler: str | None = None) -> Iterator[tuple[Job, Record]]:
        lock = FileLock(writable_folder(self.folder) / ".sweep.lock", timeout=0)
        try:
            lock.acquire()
        except Timeout:
            raise TebenchError(
                f"Another sweep is writing to {self.folder}. Wait, or use another --out."
            ) from None
        try:
            self.finished = self._finished()
            for job, outcome in self._outcomes(scheduler):
                yield job, self._store(job, outcome)
        finally:
            lock.release()

    def _outcomes(self, scheduler: str | None) -> Iterator[tuple[Job, Outcome]]:
        yield from [
            (job, Outcome(job.blank)) for job in self.pending if job.blank.status in SETTLED
        ]
        if scheduler and self.pending:
            yield from run_on_cluster(self.pending, scheduler, self.folder.resolve())
        for job in self.pending:
            yield job, run_job(job, self.folder.resolve())

    def _store(self, job: Job, outcome: Outcome) -> Record:
        """The record goes last: once it exists, the run counts as finished."""
        path, (record, model, matrices) = self.folder / job.file_name, outcome
        if model is not None:
            record.model_file = None
            with noting_failure(record, "model"):
                write_atomically(model_path(path), model)
                record.model_file = model_path(path).name
        for scenario, matrix in matrices:
            save_worst_matrix(record, path, scenario, matrix)
        save_record(record, path)
        self.finished[job.key] = record
        return record
