"""The scores shown beside every run, so that a reader sees how much there was to gain."""

import warnings

import numpy as np

from tebench.errors import TebenchError
from tebench.results.record import Distribution
from tebench.running.evaluation import Evaluation
from tebench.running.registry import REFERENCES, NamedMethod, find_method, installed
from tebench.storage import Arrays, cached_arrays, digest


def reference_scores(test: Evaluation) -> dict[str, Distribution]:
    """Score each method of the ``tebench.references`` entry point, once for any dataset."""
    scores = {}
    for name in installed(REFERENCES):
        try:
            scores[name] = Distribution.of(_normalized_mlu(find_method(name, REFERENCES), test))
        except TebenchError as error:
            warnings.warn(f"The reference {name} is left out: {error}", stacklevel=2)
    return scores


def _normalized_mlu(reference: NamedMethod, test: Evaluation) -> np.ndarray:
    feed = test.feed
    if getattr(reference.kind, "is_certified_solver", False) and not feed.window:
        # The optima's upper bounds are this very solver's routings, already scored.
        return test.normalized(test.optima.mlu[test.scored])

    def build() -> Arrays:
        method = reference.kind(reference.kind.Options(batch_size=1), feed.setup).to(feed.device)
        return {"normalized": np.array(test.result(method, reference.name).per_snapshot)}

    key = digest(
        reference.name, reference.code, feed.dataset.fingerprint, feed.predictor, test.times
    )
    return cached_arrays("references", key, build)["normalized"]
