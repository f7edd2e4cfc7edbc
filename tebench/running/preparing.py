"""From a `RunSpec` to a `Run`, with every name resolved and every mistake found."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import torch

from tebench.data.dataset import Dataset
from tebench.data.loading import load_dataset
from tebench.data.spec import DatasetSpec
from tebench.errors import NotApplicable, TebenchError
from tebench.kernels.backends import choose_backend, start_compiling
from tebench.measuring.environment import describe_environment
from tebench.measuring.feed import Feed
from tebench.measuring.memory import available_bytes
from tebench.methods.method import Method, Options
from tebench.methods.registry import NamedMethod, find_method
from tebench.objectives import MLU, find_objective
from tebench.records.models import SavedModel
from tebench.records.record import Heading, Record
from tebench.running.published import published_run
from tebench.running.spec import RunSpec
from tebench.scenarios.catalogue import (
    apply_scenario,
    scenario_files,
    scenario_names,
    worst_case_factor,
)
from tebench.scenarios.files import UserFunction, is_file_name
from tebench.scenarios.own import changed
from tebench.scenarios.predictors import find_predictor
from tebench.system.units import parse_bytes
from tebench.training.batches import training_problems
from tebench.training.building import build_method

PROTOCOL = 1
"""Raise it with any change to the framework that moves a method's scores. See tests/golden.py."""


@dataclass(frozen=True, eq=False)
class Run:
    """A method with its options, on a task. ``spec`` has each name in its usual spelling."""

    spec: RunSpec
    method: NamedMethod
    saved: SavedModel | None
    feed: Feed
    options: Options
    own_scenarios: dict[str, UserFunction] = field(default_factory=dict)

    @property
    def dataset(self) -> Dataset:
        return self.feed.dataset

    @property
    def memory_cap(self) -> int:
        limit = self.spec.memory_limit
        return parse_bytes(limit) if limit else available_bytes(self.feed.device)

    @cached_property
    def scenarios(self) -> dict[str, Dataset]:
        """The dataset under each scenario. Only a run that is scored needs a trace this long."""
        dataset, window, training = self.dataset, self.feed.window, len(self.dataset.split.train)
        if window and training <= window:
            raise TebenchError(
                f"The predictor needs a history of {window} matrices before the first that it "
                f"trains on, but the trace of {dataset.name} has {len(dataset)}, of which "
                f"{training} are for training. Use a longer trace, or --predictor exact."
            )
        if not training or not dataset.split.test:
            raise TebenchError(
                f"{dataset.name} has {len(dataset)} snapshot(s), too few to train, validate and "
                "test on. `tebench route` and `tebench optimum` need only one."
            )
        searched = list(filter(worst_case_factor, self.spec.scenarios))
        if searched and (window or dataset.objective is not MLU):
            raise TebenchError(
                f"{searched[0]} is defined for exact demand and the MLU only. Leave out the "
                "scenario, or --predictor and --objective."
            )
        if self.feed.predictor.own:
            self.feed.example([window])  # A mistake in it is bad input, and no fault of the method.
        built_in = (name for name in self.spec.scenarios if not is_file_name(name))
        own = {name: changed(dataset, change) for name, change in self.own_scenarios.items()}
        return {name: apply_scenario(name, dataset) for name in built_in} | own

    def heading(self) -> Heading:
        """What the record will say of the run, however it ends."""
        spec, dataset, saved = self.spec, self.dataset, self.saved
        local = {
            "method": self.method.name,
            "from_model": spec.from_model and spec.from_model.name,
            "predictor": Path(spec.predictor).name,
            "scenarios": [Path(name).name for name in spec.scenarios],
        }
        return Heading(
            method=self.method.name,
            method_code=self.method.code,
            revision=self.method.revision,
            protocol=PROTOCOL,
            dataset=dataset.name,
            dataset_fingerprint=dataset.fingerprint,
            dataset_spec=dataset.spec,
            run_spec=spec.model_dump(mode="json", exclude=set(local)) | local,
            data={"graph": dataset.graph_kind, "traffic": dataset.traffic_kind},
            objective=dataset.objective.name,
            predictor=self.feed.predictor.name,
            predictor_code=self.feed.predictor.code,
            window=self.feed.window or None,
            seed=spec.seed,
            config=self.options.model_dump(mode="json"),
            settings=spec.settings,
            time_budget=spec.time_budget,
            converge=spec.converge,
            started_from=saved and saved.info.dataset,
            weights_digest=saved and saved.digest,
            environment=describe_environment(self.feed.device, self.feed.backend),
            scenarios_asked=list(self.scenarios),
            scenario_codes={name: own.code for name, own in self.own_scenarios.items()},
            notes=list(dataset.notes),
        )

    def check_applies(self) -> None:
        name, supports, dataset = self.method.name, self.method.kind.supports, self.dataset
        saved = self.saved and self.saved.info
        if not self.feed.window and not supports.exact_demand:
            raise NotApplicable(f"{name} routes from past matrices only. Add --predictor movavg.")
        if (objective := dataset.objective.name) not in supports.objectives:
            declared = " and ".join(supports.objectives)
            fix = "`tebench methods` shows each method's objectives."
            raise NotApplicable(f"{name} routes for {declared}, and not for {objective}. {fix}")
        if saved and saved.objective != objective:
            made_for = f"The saved model was trained for {saved.objective}"
            raise NotApplicable(f"{made_for}, and not for {objective}. Train one, without --from.")
        if refusal := self.method.kind.refusal(self.feed.setup):
            raise NotApplicable(f"{name} cannot take {dataset.name}: {refusal}")
        if supports.changing_graphs:
            return
        tied = f"{name} is tied to one graph and one set of pairs"
        if dataset.changes_graph:
            fix = "`tebench methods` shows which methods support changing graphs."
            raise NotApplicable(f"{tied}, and those of {dataset.name} change. {fix}")
        if self.options.partitions > 1:
            raise NotApplicable(f"{tied}, so it cannot train on a partition of the pairs.")
        if saved and saved.paths_fingerprint != dataset.paths.fingerprint:
            other = f"the saved model, from {saved.dataset}, does not fit {dataset.name}"
            raise NotApplicable(f"{tied}: {other}. Train it here, without --from.")

    def build(self) -> Method:
        """A seeded model on the device, with the saved weights if there are any."""
        self.check_applies()
        torch.manual_seed(self.spec.seed)
        method = build_method(self.method.kind, self.options, self.feed)
        if self.saved:
            try:
                self.load(method, self.saved.weights)
            except RuntimeError:
                demand = "a predictor" if self.saved.info.window else "exact demand"
                raise NotApplicable(
                    f"The saved model does not fit: it was built for {self.saved.info.dataset} "
                    f"under {demand}, and its layers have other sizes here. Use the same number "
                    "of paths a pair, predictor, window and settings, or train without --from."
                ) from None
            method.pretraining = self.saved.info.pretraining
            method.steps_taken = self.saved.info.steps_taken
        return method

    def load(self, method: Method, weights: dict[str, torch.Tensor]) -> None:
        try:
            method.load_state_dict(weights)
        except RuntimeError:  # Some of its tensors may get their sizes only in `prepare`.
            method.prepare(training_problems(self.feed, self.options))
            method.load_state_dict(weights)


def prepare(spec: RunSpec, dataset: Dataset | DatasetSpec, runs_here: bool = True) -> Run:
    """The spec is checked first, since a dataset can take long to load.

    Options are the method's defaults, then a saved model's own (not its training's), then the
    user's. With ``runs_here``, the device must work on this machine.
    """
    saved = SavedModel.load(spec.from_model) if spec.from_model else None
    method = _method_of(spec.method, saved)
    stored: dict[str, Any] = {}
    if saved:
        method, stored = method.for_saved(saved.info.options)
    device, backend = choose_backend(spec.device, spec.backend, runs_here)
    if device.type != "cpu" and not method.kind.supports.gpu:
        device, backend = choose_backend("cpu", None)
    predictor = find_predictor(spec.predictor, spec.window)
    if saved and saved.info.window and predictor.window and not spec.window:
        predictor = replace(predictor, window=saved.info.window)
    spec = spec.but(
        objective=spec.objective and find_objective(spec.objective).name,
        scenarios=scenario_names(spec.scenarios),
        predictor=str(predictor.own.path) if predictor.own else predictor.name,
        settings=method.checked_settings(spec.all_settings),
        memory_limit=None if spec.memory_limit is None else f"{parse_bytes(spec.memory_limit)}B",
    )
    own_scenarios = scenario_files(spec.scenarios)
    if isinstance(dataset, DatasetSpec):
        start_compiling(backend)
        dataset = load_dataset(**dict(dataset))
    task = dataset.with_objective(spec.objective or (saved.info.objective if saved else None))
    if spec.published:
        row = published_run(method.name, task, predictor.label, spec)
        method, stored = method.for_saved(row.config)
        spec = _as_published(spec, row, method, stored, Feed(task, predictor))
    with_history = method.kind.supports.history
    feed = Feed(task, predictor, with_history, backend, device, converge=spec.converge)
    of_model = {key: value for key, value in stored.items() if key not in Options.model_fields}
    options = method.options(method.kind.defaults(feed.setup) | of_model | spec.settings)
    return Run(spec, method, saved, feed, options, own_scenarios)


def _as_published(
    spec: RunSpec, row: Record, method: NamedMethod, config: dict[str, Any], feed: Feed
) -> RunSpec:
    """What the user gives outranks the row. Where a default has changed since, the row's stays."""
    converge = spec.converge or row.converge
    usual = method.options(method.kind.defaults(replace(feed, converge=converge).setup))
    settings = {key: value for key, value in config.items() if getattr(usual, key, ...) != value}
    return spec.but(
        settings=method.checked_settings(settings | row.settings | spec.settings),
        converge=converge,
        time_budget=spec.time_budget or row.time_budget,
    )


def _method_of(asked: Any, saved: SavedModel | None) -> NamedMethod:
    """A stored file never chooses code to run: its method is installed, or is asked for."""
    if not saved:
        if asked is None:
            raise TebenchError("Name a method with --method. `tebench methods` lists them.")
        return find_method(asked)
    own = saved.info.method
    if asked is None and ".py" in own:
        raise TebenchError(
            f"This model belongs to {own}. Give its path as --method, or in Python as `method`."
        )
    method = find_method(asked or own)
    if own != method.name and ".py" not in own + method.name and not isinstance(asked, type):
        raise TebenchError(
            f"The saved model is a {own} model, not {method.name}. Use --method {own}."
        )
    return method
