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
from tebench.methods.method import Method, Options, Setup, Supports
from tebench.methods.registry import find_method
from tebench.network.problem import Problem
from tebench.objectives import OBJECTIVES
from tebench.records.models import SavedModel, weights_digest
from tebench.records.record import Record
from tebench.records.store import reserved_name, store
from tebench.running import stages
from tebench.running.preparing import prepare
from tebench.running.runner import execute
from tebench.running.spec import RunSpec
from tebench.scenarios import EXACT
from tebench.system.plugins import installed
from tebench.system.progress import showing_progress
from tebench.system.storage import digest, writable_folder

ORIGIN = "_tebench_origin"
"""The attribute under which a loaded model keeps its method's name and its file's metadata."""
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
    info = SavedModel.load(Path(path)).info
    spec = RunSpec.of(
        method=method,
        from_model=path,
        device=device,
        predictor="movavg" if info.window else None,  # The model cannot tell them apart.
        settings={key: value for key, value in info.options.items() if key in Options.model_fields},
    )
    run = prepare(spec, _loaded(dataset))
    with torch.random.fork_rng(devices=[]):
        model = run.build().eval()
    setattr(model, ORIGIN, (run.method, info))
    return model


def evaluate(
    method: Method | Callable[[Problem], Tensor],
    dataset: str | Dataset,
    *,
    scenarios: Sequence[str] = (),
    predictor: str | None = None,
    window: int | None = None,
    objective: str | None = None,
    name: str | None = None,
    seed: int | None = None,
    no_references: bool = False,
    out: str | Path | None = None,
    progress: bool = False,
) -> Record:
    """Score a trained model on its own device, as `run` would. The record has no training costs.

    Args:
        method: a `Method`, or any module or function from a `Problem` to ``[B, P, K]`` ratios.
        predictor, window, objective, name, seed: for a model from `load_model`, its own by default.
            ``seed`` is the one that it was trained with, by which a leaderboard pools records.
    """
    task = _loaded(dataset)
    model = _as_method(method, task)
    named, info = getattr(model, ORIGIN, None) or (find_method(type(model)), None)
    if info and info.window and not (predictor or info.predictor):
        raise TebenchError('This model does not name its predictor. Add predictor="movavg".')
    if name and name != named.name:
        check_own_name(name)
    fields = type(model.options).model_fields
    spec = RunSpec.of(
        method=replace(named, name=name or named.name),
        scenarios=scenarios,
        predictor=predictor or (info and info.predictor),
        window=window or (info.window or None if info and predictor != EXACT else None),
        objective=objective or (info and info.objective),
        seed=info.seed if info and seed is None else seed,
        no_references=no_references,
        settings={key: value for key, value in model.options if fields[key].is_required()},
        device=str(next(iter(model.state_dict().values()), torch.empty(0)).device),
    )
    run = replace(prepare(spec, task), options=model.options, saved=info and SavedModel(info, {}))
    heading = run.heading().but(
        training_observed=False,
        started_from=info.dataset if info and info.dataset != task.name else None,
        notes=[*task.notes, NOT_OBSERVED],
    )
    folder = out and writable_folder(Path(out))
    modes = {module: module.training for module in model.modules()}
    try:
        with showing_progress(progress):
            outcome = execute(run, heading, given=model)
    finally:
        for module, mode in modes.items():
            module.training = mode
    record = outcome.record
    weights = model.state_dict() if record.scenarios else {}
    # A function has no weights to be told from another by, so its answers serve.
    identity = weights_digest(weights) if weights else digest(record.scenarios.get("base"))[:16]
    outcome = outcome._replace(
        record=record.but(weights_digest=identity),
        model=stages.keep(run, heading, model) if folder and weights else None,
    )
    if not folder:
        return outcome.record
    with reserved_name(folder, heading) as path:
        return store(outcome, path)[0]


def check_own_name(name: str) -> None:
    if name.lower() in installed():
        raise TebenchError(f"'{name}' is an installed method's name. Choose another for this one.")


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
