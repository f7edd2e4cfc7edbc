"""The scores shown beside every run, so that a reader sees how much there was to gain."""

import warnings

import numpy as np

from tebench.errors import TebenchError
from tebench.measuring.evaluation import Evaluation
from tebench.measuring.feed import Feed
from tebench.methods.registry import REFERENCES, NamedMethod, find_method, installed
from tebench.results.record import Distribution
from tebench.storage import Arrays, cached_arrays, digest
from tebench.training.batches import training_problems


def reference_scores(training: Feed, test: Evaluation) -> dict[str, Distribution | None]:
    """Score each method of the ``tebench.references`` entry point; None if it does not apply."""
    scores: dict[str, Distribution | None] = {}
    for name in installed(REFERENCES):
        try:
            reference = find_method(name, REFERENCES)
            applies = reference.kind.supports.changing_graphs or not training.dataset.changes_graph
            scores[name] = (
                Distribution.of(_normalized_mlu(reference, training, test)) if applies else None
            )
        except TebenchError as error:
            warnings.warn(f"The reference {name} is left out: {error}", stacklevel=2)
    return scores


def _normalized_mlu(reference: NamedMethod, training: Feed, test: Evaluation) -> np.ndarray:
    if getattr(reference.kind, "is_certified_solver", False) and not training.window:
        # The optima's upper bounds are this very solver's routings, already scored.
        return test.normalized(test.optima.mlu[test.scored])

    def build() -> Arrays:
        options = reference.kind.Options(**reference.kind.defaults(training.setup))
        method = reference.kind(options, training.setup).to(training.device)
        method.prepare(training_problems(training, options))
        return {"normalized": np.array(test.result(method, reference.name).per_snapshot)}

    datasets = (training.dataset.fingerprint, test.feed.dataset.fingerprint)
    key = digest(reference.name, reference.code, *datasets, training.predictor, test.times)
    return cached_arrays("references", key, build)["normalized"]
