"""Models that were trained outside a run: loading one, and giving one a record."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from tebench.data.dataset import Dataset
from tebench.data.loading import load_dataset
from tebench.errors import TebenchError
from tebench.measuring.inputs import network_unchanged
from tebench.methods.method import Method, Options, Setup, Supports
from tebench.methods.registry import installed
from tebench.network.problem import Problem
from tebench.objectives import OBJECTIVES
from tebench.records.models import SavedModel
from tebench.records.record import Record
from tebench.records.store import model_path
from tebench.running.request import Plan, Request, validated_options
from tebench.running.runner import Run
from tebench.scenarios.predictors import EXACT
from tebench.system.progress import showing_progress

ORIGIN = "_tebench_origin"
"""The attribute under which a loaded model keeps the plan that built it."""
NOT_OBSERVED = "Training was not observed: its costs, and which data it saw, are unknown."


def load_model(
    path: str | Path,
    dataset: str | Dataset,
    *,
    method: str | Path | type[Method] | None = None,
    device: str = "cpu",
) -> Method:
    """A saved model, or that of a record, built for ``dataset`` and in evaluation mode.

    A stored file never chooses code to run, so a method that is not installed needs ``method``.
    """
    plan = Plan.of(method, Request.of(from_model=path, device=device))
    assert plan.saved
    info = plan.saved.info
    plan = replace(plan, predictor="movavg" if info.window else EXACT)  # All have one window.
    task = plan.task(_loaded(dataset))
    feed = plan.feed(task)
    former = plan.method.kind.former_options
    options = validated_options(plan.method, former | info.options)
    plan.check_applies(task, options)
    with torch.random.fork_rng(devices=[]):
        model = plan.build(options, feed).eval()
    setattr(model, ORIGIN, replace(plan, saved=SavedModel(info, {})))
    return model


def evaluate(
    method: Method | Callable[[Problem], Tensor],
    dataset: str | Dataset,
    *,
    scenarios: Sequence[str] = (),
    predictor: str | None = None,
    objective: str | None = None,
    name: str | None = None,
    seed: int | None = None,
    out: str | Path | None = None,
    progress: bool = False,
) -> Record:
    """Score a trained model on its own device, as `run` would. The record has no training costs.

    Args:
        method: a `Method`, or any module or function from a `Problem` to ``[B, P, K]`` ratios.
        predictor, objective, name, seed: for a model from `load_model`, its own by default.
            ``seed`` is the one that it was trained with, by which a leaderboard pools records.
    """
    task = _loaded(dataset)
    model = _as_method(method, task)
    origin: Plan | None = getattr(model, ORIGIN, None)
    saved = origin.saved if origin else None
    if saved and saved.info.window and not (predictor or saved.info.predictor):
        raise TebenchError('This model does not name its predictor. Add predictor="movavg".')
    request = Request.of(
        scenarios=scenarios,
        predictor=predictor or (saved.info.predictor if saved else None),
        objective=objective,
        seed=saved.info.seed if saved and seed is None else seed,
        device=str(next(iter(model.state_dict().values()), torch.empty(0)).device),
    )
    plan = Plan.of(type(model), request)
    named = origin.method if origin else plan.method
    if name and name != named.name and name.lower() in installed():
        raise TebenchError(f"'{name}' is an installed method's name. Choose another for this one.")
    plan = replace(plan, method=replace(named, name=name or named.name), saved=saved)
    modes = {module: module.training for module in model.modules()}
    try:
        with showing_progress(progress):
            return _OutsideRun(plan, task, model).execute(None if out is None else Path(out))
    finally:
        for module, mode in modes.items():
            module.training = mode


class _OutsideRun(Run):
    def __init__(self, plan: Plan, dataset: Dataset, model: Method) -> None:
        super().__init__(plan, dataset, options=model.options)
        self.model, record = model, self.record
        record.training_observed = False
        record.notes.append(NOT_OBSERVED)
        if record.started_from == record.dataset:
            record.started_from = None

    def _work(self) -> None:
        self.plan.check_applies(self.dataset, self.options)
        with network_unchanged(self.dataset):
            tests = self._score(self.model)
        self._record_model(self.model)  # A lazy layer has its size only now.
        if self.record_path and self.model.state_dict():
            self._save_model(self.model, model_path(self.record_path))
        self._score_references(tests)


class _Wrapped(Method):
    supports = Supports(history=True, objectives=tuple(OBJECTIVES))

    def __init__(self, route: Callable[[Problem], Tensor], setup: Setup) -> None:
        super().__init__(Options(), setup)
        self.route = route

    def forward(self, problem: Problem) -> Tensor:
        return self.route(problem)


def _as_method(given: Any, dataset: Dataset) -> Method:
    if isinstance(given, type) or not callable(given):
        raise TebenchError(
            "evaluate takes a trained model or a function, and not a name or a class. "
            "tebench.load_model opens a saved model, and tebench.run trains one."
        )
    if isinstance(given, Method):
        if not isinstance(given.options, Options):
            kind = type(given).__name__
            raise TebenchError(
                f"Build the model with its options: {kind}({kind}.Options(), setup)."
            )
        return given
    # The record takes its name and its digest of the code from the class.
    source = given if hasattr(given, "__name__") else type(given)
    wrapper = type(source.__name__, (_Wrapped,), {"__module__": source.__module__})
    return wrapper(given, Setup(dataset.paths))


def _loaded(dataset: str | Dataset) -> Dataset:
    return dataset if isinstance(dataset, Dataset) else load_dataset(dataset)
