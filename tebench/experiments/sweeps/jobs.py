"""From a suite to its runs, each with the key by which a finished one is recognised."""

import functools
import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from tebench.data.dataset import Dataset
from tebench.errors import unknown_name
from tebench.experiments.sweeps.suite import Block, DatasetFiles, Suite, beside
from tebench.results.record import Record
from tebench.results.store import file_stem, training_key
from tebench.running.request import NotApplicable, Plan, Request
from tebench.running.runner import Run
from tebench.storage import digest
from tebench.units import parse_bytes


@dataclass(frozen=True)
class Job:
    """One run. ``blank`` is its record before it starts, already final if it does not apply."""

    method: str
    dataset: DatasetFiles
    request: Request
    time_limit: float
    largest_model: int
    blank: Record

    @property
    def key(self) -> str:
        return run_key(self.blank)

    @property
    def file_name(self) -> str:
        return f"{file_stem(self.blank)}_{self.key[:8]}.json"

    @property
    def title(self) -> str:
        record = self.blank
        settings = "".join(f", {key}={value}" for key, value in record.settings.items())
        task = f"{record.dataset}, {record.objective}, {record.predictor}"
        return f"{record.method} on {task}, seed {record.seed}{settings}"


def run_key(record: Record) -> str:
    """All that decides a run's numbers."""
    return digest(training_key(record), sorted(record.scenarios_asked))


def jobs_of(suite: Suite, folder: Path) -> list[Job]:
    """Every run, once. A mistake anywhere in the suite stops it here, before any work."""
    load, largest_model = (
        functools.lru_cache(4)(DatasetFiles.load),
        parse_bytes(suite.keep_models_up_to),
    )
    jobs: dict[str, Job] = {}
    for block in suite.runs:
        for method in (*block.settings, *block.grid):
            if method not in block.methods:
                raise unknown_name("method under settings or grid", method, block.methods)
        for entry in block.datasets:
            files = block.dataset(entry).located(folder)
            for name, request in _requests(block):
                method = beside(folder, name) if ".py" in name else name
                blank = _blank(Plan.of(method, request, runs_here=False), load(files))
                blank.searched = sorted(block.grid.get(name, {}))
                job = Job(method, files, request, block.time_limit, largest_model, blank)
                jobs.setdefault(job.key, job)
    return list(jobs.values())


def _requests(block: Block) -> Iterator[tuple[str, Request]]:
    shared = block.model_dump(include=set(Request.model_fields) - {"settings"})
    shortcuts = block.model_dump(include={"steps", "batch_size"}, exclude_none=True)
    for predictor, seed, method in itertools.product(block.predictors, block.seeds, block.methods):
        grid = block.grid.get(method, {})
        for values in itertools.product(*grid.values()):
            settings = (
                shortcuts | block.settings.get(method, {}) | dict(zip(grid, values, strict=True))
            )
            yield method, Request.of(**shared, predictor=predictor, seed=seed, settings=settings)


def _blank(plan: Plan, dataset: Dataset) -> Record:
    run = Run(plan, dataset)
    try:
        plan.check_applies(run.dataset, run.options)
    except NotApplicable as refusal:
        run.record.status, run.record.reason = "not_applicable", str(refusal)
    return run.record
