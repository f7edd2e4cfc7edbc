"""The scores shown beside every run, so that a reader sees how much there was to gain."""

import warnings
from collections.abc import Sequence

import numpy as np
import torch

from tebench.errors import TebenchError
from tebench.measuring.evaluation import Evaluation
from tebench.measuring.feed import Feed
from tebench.measuring.memory import is_out_of_memory
from tebench.methods.method import Method
from tebench.methods.registry import REFERENCES, NamedMethod, find_method, installed
from tebench.system.progress import progress_bar
from tebench.system.storage import Arrays, cached_arrays, digest
from tebench.training.batches import training_problems


class References:
    """The methods of the ``tebench.references`` entry point, or those of them in ``names``.

    What each takes from the training snapshots is cached, and so is each score.
    """

    def __init__(self, training: Feed, names: Sequence[str] | None = None) -> None:
        self.training = training
        self.names = [name for name in installed(REFERENCES) if names is None or name in names]

    def scores(self, test: Evaluation) -> dict[str, np.ndarray | None]:
        """Each reference's ``[T]`` scores; None for one that does not apply."""
        scores: dict[str, np.ndarray | None] = {}
        for name in self.names:
            try:
                scores[name] = self._score(find_method(name, REFERENCES), test)
            except Exception as error:
                if not (isinstance(error, TebenchError) or is_out_of_memory(error)):
                    raise
                warnings.warn(f"The reference {name} is left out: {error}", stacklevel=2)
        return scores

    def _score(self, reference: NamedMethod, test: Evaluation) -> np.ndarray | None:
        dataset, supports = self.training.dataset, reference.kind.supports
        if dataset.changes_graph and not supports.changing_graphs:
            return None
        if dataset.objective.name not in supports.objectives or reference.kind.refusal(
            self.training.setup
        ):
            return None
        if getattr(reference.kind, "is_certified_solver", False) and not self.training.window:
            return test.solver_scores()

        def build() -> Arrays:
            result = test.result(self._prepared(reference), reference.name)
            return {"normalized": np.array(result.per_snapshot)}

        task = (test.title, test.feed.dataset.fingerprint, self.training.predictor, test.times)
        key = digest(self._key(reference), *task)
        return cached_arrays("references", key, build)["normalized"]

    def _prepared(self, reference: NamedMethod) -> Method:
        feed = self.training
        options = reference.kind.Options(**reference.kind.defaults(feed.setup))
        method = reference.kind(options, feed.setup).to(feed.device)

        def prepare() -> Arrays:
            with progress_bar(f"Preparing: {reference.name}"):
                method.prepare(training_problems(feed, options))
            return {name: value.cpu().numpy() for name, value in method.state_dict().items()}

        if type(method).prepare is Method.prepare:
            return method
        arrays = (
            cached_arrays("references", self._key(reference), prepare)
            if method.state_dict()
            else prepare()
        )
        method.load_state_dict({name: torch.from_numpy(value) for name, value in arrays.items()})
        return method

    def _key(self, reference: NamedMethod) -> str:
        feed = self.training
        task = (feed.dataset.fingerprint, feed.dataset.objective.name, feed.window)
        return digest(reference.name, reference.code, *task)
