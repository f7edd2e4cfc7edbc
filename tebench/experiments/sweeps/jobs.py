"""From a suite to its runs, each with the key by which a finished one is recognised."""

import functools
import itertools
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import torch

from tebench.errors import TebenchError, unknown_name
from tebench.experiments.sweeps.suite import Block, DatasetFiles, Search, Suite, beside
from tebench.experiments.sweeps.trials import Space, first_points, settings_at
from tebench.methods.method import Setup
from tebench.records.record import Record, Tuning
from tebench.records.store import file_stem, training_key
from tebench.running.request import NotApplicable, Plan, Request
from tebench.running.runner import Run
from tebench.system.storage import digest
from tebench.system.units import parse_bytes
from tebench.training.optimiser import is_trainable

TRIALS_FOLDER = "trials"


@dataclass(frozen=True, eq=False)
class Job:
    """One run. ``blank`` is its record before it starts, already final if it does not apply.

    A tuned run has a job for each of its ``trials``. The sweep makes that of the best one.
    """

    method: str
    dataset: DatasetFiles
    request: Request
    time_limit: float
    largest_model: int
    blank: Record
    trials: tuple["Job", ...] = ()

    @cached_property
    def key(self) -> str:
        return run_key(self.blank)

    @property
    def file_name(self) -> str:
        name = f"{file_stem(self.blank)}_{self.key[:8]}.json"
        return f"{TRIALS_FOLDER}/{name}" if self.blank.trial else name

    @property
    def checkpoint_name(self) -> str:
        """A run that repeats a trial's training shares its checkpoint, and so only scores."""
        same = (job for job in self.trials if training_key(job.blank) == training_key(self.blank))
        return Path(next(same, self).file_name).with_suffix(".checkpoint").name

    @property
    def title(self) -> str:
        record = self.blank
        untuned = record.settings.keys() - (record.searched if record.tuning else ())
        settings = "".join(f", {k}={v}" for k, v in record.settings.items() if k in untuned)
        task = f"{record.dataset}, {record.objective}, {record.predictor}"
        role = f", trial {record.trial}" if record.trial else ", tuned" if record.tuning else ""
        return f"{record.method} on {task}, seed {record.seed}{role}{settings}"


def run_key(record: Record) -> str:
    """All that decides a run's numbers, and its part in tuning."""
    role = ["trial"] if record.trial else [record.tuning.model_dump_json()] if record.tuning else []
    return digest(training_key(record), sorted(record.scenarios_asked), *role)


def jobs_of(suite: Suite, folder: Path) -> list[Job]:
    """Every run, once. A mistake anywhere in the suite stops it here, before any work."""
    maker, jobs = _JobMaker(folder, parse_bytes(suite.keep_models_up_to)), dict[str, Job]()
    for block in suite.runs:
        for method in (*block.settings, *block.grid):
            if method not in block.methods:
                raise unknown_name("method under settings or grid", method, block.methods)
        if block.tuning and block.grid:
            raise TebenchError("A [[runs]] table has both tuning and a grid. Keep one of them.")
        for job in maker.of_block(block):
            jobs.setdefault(job.key, job)
    return list(jobs.values())


class _JobMaker:
    def __init__(self, folder: Path, largest_model: int) -> None:
        self.folder, self.largest_model = folder, largest_model
        self.load = functools.lru_cache(4)(DatasetFiles.load)

    def of_block(self, block: Block) -> Iterator[Job]:
        for entry, predictor, name in itertools.product(
            block.datasets, block.predictors, block.methods
        ):
            method = beside(self.folder, name) if ".py" in name else name
            shared = block.model_dump(include=set(Request.model_fields) - {"settings"})
            shortcuts = block.model_dump(include={"steps", "batch_size"}, exclude_none=True)
            settings, grid = shortcuts | block.settings.get(name, {}), block.grid.get(name, {})
            request = Request.of(
                **shared, predictor=predictor, seed=block.seeds[0], settings=settings
            )
            plain = self._job(method, self._files(block, entry), request, block.time_limit)
            if block.tuning and (tuned := self._tuned(plain, block, block.tuning)):
                yield from tuned
                continue
            for seed, values in itertools.product(block.seeds, itertools.product(*grid.values())):
                yield self._varied(plain, dict(zip(grid, values, strict=True)), seed=seed)

    def _files(self, block: Block, entry: str | DatasetFiles) -> DatasetFiles:
        return block.dataset(entry).located(self.folder)

    def _job(self, method: str, files: DatasetFiles, request: Request, time_limit: float) -> Job:
        plan = Plan.of(method, request, runs_here=False)
        run = Run(plan, self.load(files))
        try:
            plan.check_applies(run.dataset, run.options)
        except NotApplicable as refusal:
            run.record.status, run.record.reason = "not_applicable", str(refusal)
        return Job(method, files, request, time_limit, self.largest_model, run.record)

    def _varied(self, job: Job, searched: dict[str, Any], **fields: Any) -> Job:
        settings = {"settings": job.request.settings | searched}
        request = Request.of(**dict(job.request) | fields | settings)
        varied = self._job(job.method, job.dataset, request, job.time_limit)
        varied.blank.searched = sorted(searched)
        return varied

    def _tuned(self, plain: Job, block: Block, search: Search) -> list[Job]:
        """The trials, then each seed's run under each; none if there is nothing to tune."""
        host = plain
        if search.on:
            files = self._files(block, search.on)
            host = self._job(plain.method, files, plain.request, plain.time_limit)
        if plain.blank.reason or not self._learns(host):
            return []
        if host.blank.reason:
            raise TebenchError(f"Cannot tune on {host.blank.dataset}: {host.blank.reason}")
        tried, carried = self._space(host), self._space(plain)
        points = first_points(tried, search.trials)
        if len(points) < search.trials:
            warnings.warn(
                f"{plain.blank.method} gets {len(points)} of {search.trials} trials: its "
                "search_space holds no more settings.",
                stacklevel=2,
            )
        trials, runs = [], []
        for number, point in enumerate(points, start=1):
            trials.append(self._varied(host, settings_at(point, tried), scenarios=()))
            trials[-1].blank.trial = number
            for seed in block.seeds:
                runs.append(self._varied(plain, settings_at(point, carried), seed=seed))
                runs[-1].blank.tuning = Tuning(
                    trials=len(points), on=host.blank.dataset, chosen=number
                )
        trials = [replace(trial, largest_model=0) for trial in trials]
        return [*trials, *(replace(run, trials=tuple(trials)) for run in runs)]

    def _planned(self, job: Job) -> tuple[Plan, Setup]:
        plan = Plan.of(job.method, job.request, runs_here=False)
        return plan, plan.feed(plan.task(self.load(job.dataset))).setup

    def _learns(self, job: Job) -> bool:
        plan, setup = self._planned(job)
        options = plan.options(setup)
        try:
            with torch.random.fork_rng(devices=[]):
                return bool(options.steps) and is_trainable(plan.method.kind(options, setup))
        except Exception:  # Its runs will fail too, and their records will say why.
            return False

    def _space(self, job: Job) -> Space:
        """What the suite sets is not searched."""
        plan, setup = self._planned(job)
        space = plan.method.kind.search_space(setup)
        return {key: values for key, values in space.items() if values and key not in plan.settings}
