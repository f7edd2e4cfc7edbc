"""Runs what a suite still lacks, and stores each record as it arrives."""

import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path

from filelock import FileLock, Timeout

from tebench.errors import TebenchError
from tebench.experiments.sweeps.cluster import run_on_cluster
from tebench.experiments.sweeps.executing import checkpoint_of, ended, on_freest_gpu, start
from tebench.experiments.sweeps.jobs import Job, Search
from tebench.experiments.worker import POLL_SECONDS, Worker, stop
from tebench.records.rankings import save_ranked
from tebench.records.record import Record
from tebench.records.store import Outcome, file_stem, load_records, model_path, store
from tebench.system.storage import remove_abandoned_scratch, writable_folder

SETTLED = ("ok", "not_applicable")


class Sweep:
    """``name`` is the suite's. The folder's records say how far each search has come."""

    def __init__(
        self, name: str, searches: list[Search], folder: Path, retry_failed: bool = False
    ) -> None:
        self.name, self.searches, self.folder = name, searches, folder
        self.retry_failed = retry_failed
        self._read_folder()

    def _read_folder(self) -> None:
        found = load_records(self.folder) if self.folder.is_dir() else {}
        self._stored: dict[str, list[tuple[Path, Record]]] = {}
        for path, record in sorted(found.items(), key=lambda item: item[1].status not in SETTLED):
            self._stored.setdefault(record.key, []).append((path, record))
        self._trained = {r.training_key: r for r in found.values() if r.status == "ok"}
        self._fresh: set[str] = set()

    def record_of(self, job: Job) -> Record | None:
        """The one that makes the job needless. Any run with a trial's training serves as it."""
        records = [record for _, record in self._stored.get(job.key, ())]
        if job.key in self._fresh:
            return records[0]
        if job.heading.trial and job.training_key in self._trained:
            records.append(self._trained[job.training_key])
        stands = (r for r in records if r.status in SETTLED or not self.retry_failed)
        return next(filter(job.is_answered_by, stands), None)

    def _stages(self) -> Iterator[tuple[Job, bool]]:
        return chain.from_iterable(map(self._stages_of, self.searches))

    def _stages_of(self, search: Search) -> Iterator[tuple[Job, bool]]:
        """Each job, and whether it can start. Until a choice is made, the first trial stands in."""
        yield from ((trial, True) for trial in search.trials)
        chosen = self._best(search.trials)
        if local := search.local_trials(chosen or 0):
            yield from ((trial, True) for trial in local)
            winner = self._best(local)
            chosen = winner and chosen
        yield from ((final, chosen is not None) for final in search.finals(chosen or 0))

    def _best(self, trials: Sequence[Job]) -> int | None:
        """Its place, once all have run. The first wins a tie."""
        losses = [record.validation_loss for record in map(self.record_of, trials) if record]
        if len(losses) < len(trials):
            return None
        return min(range(len(losses)), key=losses.__getitem__, default=0)

    @property
    def records(self) -> dict[Path, Record]:
        return dict(chain.from_iterable(self._stored.values()))

    @property
    def jobs(self) -> list[Job]:
        return _once(job for job, _ in self._stages())

    @property
    def decided(self) -> list[Job]:
        """The jobs of each search that has had all of its trials."""
        stages = (list(self._stages_of(search)) for search in self.searches)
        return [job for of_one in stages if all(ready for _, ready in of_one) for job, _ in of_one]

    @property
    def pending(self) -> list[Job]:
        return _once(job for job, ready in self._stages() if not ready or self._lacks(job))

    def statuses(self) -> Iterator[tuple[Job, str]]:
        pending = {job.key for job in self.pending}
        for job in self.jobs:
            record = None if job.key in pending else self.record_of(job)
            yield job, record.status if record else "not_applicable" if job.refusal else "to do"

    def _lacks(self, job: Job) -> bool:
        record = self.record_of(job)
        return record is None or _with_targets(record, job) is not record

    @property
    def failures(self) -> int:
        """A trial that fails has only lost."""
        records = (self.record_of(job) for job in self.jobs if not job.heading.trial)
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
            self._read_folder()
            ranked = [s.finals(0)[0].heading for s in self.searches if s.is_ranked]
            save_ranked(self.folder, self.name, ranked)
            for job, outcome in self._outcomes(scheduler, workers):
                yield job, self._store(job, outcome)
        finally:
            lock.release()

    def _ready(self) -> list[Job]:
        return _once(job for job, ready in self._stages() if ready and not self.record_of(job))

    def _outcomes(self, scheduler: str | None, workers: int) -> Iterator[tuple[Job, Outcome]]:
        for job in self._ready():
            if job.refusal:
                yield job, ended(job, "not_applicable", job.refusal)
        while scheduler and (ready := self._ready()):
            yield from run_on_cluster(ready, scheduler, self.folder.resolve())
        yield from self._run_here(workers)
        for job, _ in self._stages():
            if (record := self.record_of(job)) and self._lacks(job):
                yield job, Outcome(_with_targets(record, job))

    def _run_here(self, workers: int) -> Iterator[tuple[Job, Outcome]]:
        running: dict[Job, Worker[Outcome]] = {}
        try:
            while ready := self._ready():
                for job in ready:
                    if len(running) < workers and all(job.key != other.key for other in running):
                        placed = on_freest_gpu(self._with_kept_model(job), running)
                        running[placed] = start(placed, self.folder.resolve(), workers)
                yield _first_to_end(running)
        finally:
            stop(running.values())
            remove_abandoned_scratch(self.folder)

    def _with_kept_model(self, job: Job) -> Job:
        """A record that the suite still asks for as it stands is left alone."""
        spare = self._stored.keys() - {other.key for other in self.jobs}
        for path, record in (stored for key in sorted(spare) for stored in self._stored[key]):
            is_trained = record.steps_taken and record.model_file and model_path(path).exists()
            if is_trained and not job.heading.trial and job.extends(record):
                self._stored[record.key].remove((path, record))
                return replace(job, kept=(path.resolve(), record))
        return job

    def path_of(self, job: Job) -> Path:
        """A run that is made again replaces its record, unless that one holds other scores."""
        name = f"{'trials/' * bool(job.heading.trial)}{file_stem(job.heading)}"
        earlier = self._stored.get(job.key, [])
        own = (path for path, r in earlier if r.status != "ok" or r.has_options_of(job.heading))
        return next(
            own, self.folder / f"{name}_{job.key[:8]}{f'_{len(earlier) + 1}' * bool(earlier)}.json"
        )

    def _store(self, job: Job, outcome: Outcome) -> Record:
        path = job.kept[0] if job.kept and outcome.record.status == "ok" else self.path_of(job)
        record, is_stored = store(outcome, path, job.largest_model)
        if not is_stored:
            raise TebenchError(record.notes[-1])
        self._stored[job.key] = [(path, record)]
        self._fresh.add(job.key)
        self._discard_trial_checkpoints()
        return record

    def _discard_trial_checkpoints(self) -> None:
        """A final run that repeats its trial's training takes it from the trial's checkpoint."""
        in_use, spent = {job.checkpoint_name for job in self.pending}, set[str]()
        for search in self.searches:
            trials = [*search.trials, *search.local_trials(self._best(search.trials) or 0)]
            kept = spent if all(map(self.record_of, trials)) else in_use
            kept.update(trial.checkpoint_name for trial in trials)
        for name in spent - in_use:
            checkpoint_of(name, self.folder).unlink(missing_ok=True)


def _once(jobs: Iterable[Job]) -> list[Job]:
    """Two tables may ask for the same run, as when they tune on one dataset."""
    return list({job.key: job for job in jobs}.values())


def _with_targets(record: Record, job: Job) -> Record:
    """The way to a new target is read off the curve, with no training."""
    with_all = record if job.heading.trial else record.with_targets(job.spec.targets)
    return record if with_all == record else with_all


def _first_to_end(running: dict[Job, Worker[Outcome]]) -> tuple[Job, Outcome]:
    """Wait for one of them, and take it out."""
    while True:
        for job, worker in running.items():
            if outcome := worker.outcome():
                del running[job]
                return job, outcome
        time.sleep(POLL_SECONDS)
