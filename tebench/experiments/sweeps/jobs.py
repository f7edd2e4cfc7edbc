"""From a suite to its runs, and to its searches: trials, a choice, and then the final runs."""

import functools
import json
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import islice, product
from pathlib import Path
from typing import Any, NamedTuple

import torch

from tebench.data.loading import load_dataset
from tebench.data.spec import DatasetSpec
from tebench.errors import NotApplicable, TebenchError
from tebench.experiments.sweeps import candidates
from tebench.experiments.sweeps.candidates import Candidate, Space
from tebench.experiments.sweeps.suite import Block, Suite, beside
from tebench.methods.method import Options
from tebench.methods.registry import NamedMethod, find_method
from tebench.records.record import Heading, Record, Tuning
from tebench.records.store import checkpoint_key, file_stem
from tebench.running.preparing import Run, prepare
from tebench.running.spec import RunOptions, RunSpec
from tebench.scenarios import EXACT
from tebench.system.units import parse_bytes
from tebench.training.optimiser import is_trainable


class Size(NamedTuple):
    paths: int
    validation: int
    test: int


@dataclass(frozen=True, eq=False)
class Job:
    """One run. ``refusal`` says why it does not apply, if that is known before it starts.

    ``kept`` is a stored run that lacks only some of the scenarios, and whose model was kept.
    """

    dataset: DatasetSpec
    spec: RunSpec
    heading: Heading
    largest_model: int
    size: Size
    refusal: str | None = None
    kept: tuple[Path, Record] | None = None

    @functools.cached_property
    def key(self) -> str:
        return self.heading.key

    @functools.cached_property
    def training_key(self) -> str:
        return self.heading.training_key

    @functools.cached_property
    def checkpoint_name(self) -> str:
        return f"{file_stem(self.heading)}.{checkpoint_key(self.heading)}.checkpoint"

    @property
    def title(self) -> str:
        run = self.heading
        settings = "".join(f", {k}={v}" for k, v in run.settings.items() if k not in run.searched)
        role = (
            f", trial {run.trial} ({run.candidate})" if run.trial else ", tuned" * bool(run.tuning)
        )
        task = f"{run.dataset}, {run.objective}, {run.predictor}"
        return f"{run.method} on {task}, seed {run.seed}{role}{settings}"

    def is_answered_by(self, record: Record) -> bool:
        """For a record with its key. A limit matters only to a run that it ended."""
        asked, limit = self.heading, record.run_spec.get("memory_limit", ...)
        if record.status == "timeout" and record.time_limit != asked.time_limit:
            return False
        if record.status == "out_of_memory" and limit not in (..., asked.run_spec["memory_limit"]):
            return False
        return record.status != "interrupted" and record.has_options_of(asked)

    def extends(self, record: Record) -> bool:
        """Whether it is that finished run with more scenarios."""
        asked = self.heading
        wider = record.but(
            scenarios_asked=list({*record.scenarios_asked, *asked.scenarios_asked}),
            scenario_codes=asked.scenario_codes | record.scenario_codes,
        )
        return record.status == "ok" and wider.key == self.key and record.has_options_of(asked)


@dataclass(frozen=True, eq=False)
class Search:
    """``finals`` gives every seed's run with the settings of one of the ``trials``, by its place.

    A run that is not searched for has no trials, and its finals are those of place 0. Where the
    trials are on another network, ``local_trials`` gives two on this one, for a place: the first
    trial's settings, and that place's. They train in full, since a short run favours the rate
    that starts best, which need not end best.
    """

    trials: Sequence[Job]
    local_trials: Callable[[int], list[Job]]
    finals: Callable[[int], list[Job]]
    is_ranked: bool


def searches_of(suite: Suite, folder: Path) -> list[Search]:
    """A mistake anywhere in the suite stops it here, before any work."""
    maker = _Maker(folder, parse_bytes(suite.keep_models_up_to))
    return [
        maker.search(block, *choice)
        for block in suite.runs
        for choice in product(block.datasets, block.predictors, block.methods)
    ]


class _Maker:
    def __init__(self, folder: Path, largest_model: int) -> None:
        self.folder, self.largest_model = folder, largest_model
        self.load = functools.lru_cache(16)(lambda spec: load_dataset(**json.loads(spec)))
        self.method, self._tunable = functools.cache(find_method), dict[str, bool]()

    def search(self, block: Block, entry: str | DatasetSpec, predictor: str, name: str) -> Search:
        """The trials have the table's first seed."""
        shared = RunSpec.of(**block.stated(RunOptions), predictor=self._found(predictor))
        spec = shared.but(
            method=self._found(name),
            scenarios=list(map(self._found, shared.scenarios)),
            window=None
            if predictor.lower() == EXACT and len(block.predictors) > 1
            else shared.window,
            settings=shared.all_settings | block.settings.get(name, {}),
            steps=None,
            batch_size=None,
        )
        run, own = self._variants(block, entry, spec)
        grid, on = block.grid.get(name), block.tuning and block.tuning.on
        run, host = self._variants(block, on, spec) if on else (run, own)
        is_searched = not own.plain.refusal and (
            grid or (block.tuning and self._is_tunable(run, host))
        )
        tried = _candidates(run, host, block, grid) if is_searched else []
        trials = [
            host.job(block.seeds[0], candidate, grid, trial=number)
            for number, candidate in enumerate(tried, start=1)
        ]

        @functools.cache
        def finals(place: int) -> list[Job]:
            if not tried:
                return [own.job(seed) for seed in block.seeds]
            tuning = Tuning(trials=len(tried), on=host.plain.heading.dataset, chosen=place + 1)
            return [own.job(seed, tried[place], grid, tuning=tuning) for seed in block.seeds]

        @functools.cache
        def local_trials(place: int) -> list[Job]:
            if not place or host.plain.heading.task == own.plain.heading.task:
                return []
            return [own.job(block.seeds[0], tried[at], trial=at + 1) for at in (0, place)]

        finals(0)  # It checks the seeds.
        return Search(trials, local_trials, finals, entry in block.ranked)

    def _is_tunable(self, run: Run, host: "_Variants") -> bool:
        """Remembered, since many tasks tune on one network, and a model can be slow to build."""
        if (key := host.plain.training_key) not in self._tunable:
            self._tunable[key] = _is_tunable(run, host.space)
        return self._tunable[key]

    def _found(self, name: str) -> str:
        return beside(self.folder, name) if ".py" in name else name

    def _variants(
        self, block: Block, entry: str | DatasetSpec, spec: RunSpec
    ) -> tuple[Run, "_Variants"]:
        dataset, refusal = block.dataset(entry, self.folder), None
        run = prepare(
            spec.but(method=self.method(spec.method)),
            self.load(dataset.model_dump_json()),
            runs_here=False,
        )
        spec = run.spec.but(method=spec.method) if spec.published else spec
        try:
            run.check_applies()
        except NotApplicable as error:
            refusal = str(error)
        heading = run.heading().but(time_limit=block.time_limit)
        split, kind = run.dataset.split, run.method.kind
        size = Size(run.dataset.paths.path_count, len(split.validation), len(split.test))
        plain = Job(dataset, spec, heading, self.largest_model, size, refusal)
        whole = kind.search_space(run.feed.setup) if block.tuning else {}
        space = {
            key: values for key, values in whole.items() if values and key not in spec.settings
        }
        return run, _Variants(plain, run.method, kind.defaults(run.feed.setup), space)


class _Variants(NamedTuple):
    """Makes the jobs that differ from one in seed and settings, with no need of the dataset."""

    plain: Job
    method: NamedMethod
    defaults: dict[str, Any]
    space: Space

    def job(
        self, seed: int, candidate: Candidate | None = None, grid: Space | None = None, **role: Any
    ) -> Job:
        searched = candidate.settings(grid or self.space) if candidate else {}
        settings = self.method.checked_settings(self.plain.spec.settings | searched)
        spec = self.plain.spec.but(seed=seed, settings=settings)
        heading = self.plain.heading.but(
            seed=seed,
            settings=settings,
            config=self.method.options(self.defaults | settings).model_dump(mode="json"),
            searched=sorted(searched),
            candidate=candidate and str(candidate),
            **role,
        )
        if not heading.trial:
            return replace(self.plain, spec=spec, heading=heading)
        brief = spec.but(scenarios=(), no_references=True)
        return replace(self.plain, spec=brief, heading=heading, largest_model=0)


def _candidates(run: Run, host: _Variants, block: Block, grid: Space | None) -> list[Candidate]:
    if grid:
        return candidates.of_grid(grid)
    assert block.tuning
    if host.plain.refusal:
        raise TebenchError(f"Cannot tune on {run.dataset.name}: {host.plain.refusal}")
    found = list(islice(candidates.of_space(host.space), block.tuning.trials))
    if len(found) < block.tuning.trials:
        warnings.warn(
            f"{run.method.name} gets {len(found)} of {block.tuning.trials} trials: its "
            "search_space holds no more settings.",
            stacklevel=2,
        )
    return found


def _is_tunable(run: Run, space: Space) -> bool:
    """If it trains; or if it has no weights, and a space of options that are its own."""
    try:
        with torch.random.fork_rng(devices=[]):
            if is_trainable(run.method.kind(run.options, run.feed.setup)):
                return bool(run.options.steps)
    except Exception:  # Its runs will fail too, and their records will say why.
        return False
    return bool(space) and not space.keys() & Options.model_fields
