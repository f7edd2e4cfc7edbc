"""The scores shown beside every run, so that a reader sees how much there was to gain."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import torch

from tebench.errors import NotApplicable, TebenchError
from tebench.measuring.evaluation import Evaluation
from tebench.measuring.feed import Feed
from tebench.measuring.memory import is_out_of_memory
from tebench.methods.method import Method
from tebench.methods.registry import find_method
from tebench.records.record import QUANTILES, Distribution
from tebench.running.preparing import PROTOCOL, Run
from tebench.running.spec import RunSpec
from tebench.system.plugins import REFERENCES, installed
from tebench.system.progress import progress_bar
from tebench.system.storage import Arrays, cached_arrays, digest
from tebench.training.batches import training_problems


def score_references(feed: Feed, tests: dict[str, Evaluation]) -> dict[str, Any]:
    """The record's fields for the methods of the ``tebench.references`` entry point."""
    scores = {scenario: dict(_scores(feed, test)) for scenario, test in tests.items()}
    shares = np.linspace(0, 1, QUANTILES)
    return {
        "references": {
            scenario: {name: None if s is None else Distribution.of(s) for name, s in own.items()}
            for scenario, own in scores.items()
        },
        "reference_revisions": {
            name: find_method(name, REFERENCES).revision for name in scores["base"]
        },
        "reference_quantiles": {
            scenario: {n: np.quantile(s, shares).round(5) for n, s in own.items() if s is not None}
            for scenario, own in scores.items()
        },
    }


def _scores(feed: Feed, test: Evaluation) -> Iterator[tuple[str, np.ndarray | None]]:
    """Each reference's ``[T]`` scores; None for one that does not apply."""
    for name in installed(REFERENCES):
        try:
            method = find_method(name, REFERENCES)
            options = method.options(method.kind.defaults(feed.setup))
            yield name, _score(Run(RunSpec(), method, None, feed, options), test)
        except NotApplicable:
            yield name, None
        except Exception as error:
            if not (isinstance(error, TebenchError) or is_out_of_memory(error)):
                raise
            warnings.warn(f"The reference {name} is left out: {error}", stacklevel=2)


def _score(run: Run, test: Evaluation) -> np.ndarray:
    """What a reference takes from the training snapshots is cached, and so is each score."""
    run.check_applies()
    feed, reference = run.feed, run.method
    if getattr(reference.kind, "is_certified_solver", False) and not feed.window:
        return test.solver_scores()
    task = (feed.dataset.fingerprint, feed.dataset.objective.name, feed.window)
    key = digest(reference.name, reference.code, PROTOCOL, *task)

    def build() -> Arrays:
        return {
            "normalized": np.array(test.result(_prepared(run, key), reference.name).per_snapshot)
        }

    tested = (test.title, test.feed.dataset.fingerprint, feed.predictor.label, test.times)
    return cached_arrays("references", digest(key, *tested), build)["normalized"]


def _prepared(run: Run, key: str) -> Method:
    method = run.method.kind(run.options, run.feed.setup).to(run.feed.device)

    def prepare() -> Arrays:
        with progress_bar(f"Preparing: {run.method.name}"):
            method.prepare(training_problems(run.feed, run.options))
        Evaluation(run.feed, run.dataset.split.validation, "validation").keep_best_candidate(method)
        return {name: value.cpu().numpy() for name, value in method.state_dict().items()}

    if type(method).prepare is not Method.prepare:
        arrays = cached_arrays("references", key, prepare) if method.state_dict() else prepare()
        method.load_state_dict({name: torch.from_numpy(value) for name, value in arrays.items()})
    return method
