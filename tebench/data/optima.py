"""Certified optima of a dataset's snapshots, cached by content."""

import warnings
from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from tebench.data.dataset import Dataset, Snapshots, Times
from tebench.optimum.certified import SOLVER_VERSION, solve
from tebench.optimum.pricing import Instance, Solution
from tebench.progress import tracked
from tebench.storage import Arrays, cached_arrays, digest

PATHS_PER_ENTRY = 200_000
"""Small snapshots share a cache entry; a large one has its own, so that a stopped run resumes."""
NOTABLE_GAP = 1e-3
PLAUSIBLE_MLU = (1e-4, 100.0)


class Optima(NamedTuple):
    """``[T]`` bounds on each snapshot's optimal MLU. Both are 0 where there is no demand."""

    mlu: np.ndarray
    lower_bound: np.ndarray

    @property
    def gap(self) -> float:
        """The largest relative distance between the bounds."""
        busy = self.mlu > 0
        return float(np.max(self.mlu[busy] / self.lower_bound[busy] - 1, initial=0))

    def unit_warning(self) -> str | None:
        """A warning if the optima are so far from 1 that the input's units probably differ."""
        typical = float(np.median(self.mlu[self.mlu > 0])) if self.mlu.any() else 1.0
        if PLAUSIBLE_MLU[0] <= typical <= PLAUSIBLE_MLU[1]:
            return None
        return (
            f"The optimal MLU is about {typical:.3g}. Capacities and demands may be in different "
            "units; that leaves normalized MLU and routes unchanged, but not the MLU itself."
        )


def optima(
    dataset: Dataset,
    times: Times,
    title: str = "Optima",
    solver: Callable[[Instance], Solution] | None = None,
) -> Optima:
    """Bounds for ascending ``times``. A ``solver`` other than the certified one is not cached."""
    size = 1 if solver else max(1, min(256, PATHS_PER_ENTRY // dataset.paths.path_count))
    bounds = [np.empty((0, 2))]
    for batch in tracked(dataset.batches(times, size), title):
        snapshots = dataset.snapshots(batch)
        build = partial(_bounds, snapshots.instances(), solver or solve)
        bounds.append((build() if solver else cached_arrays("optima", _key(snapshots), build))["b"])
    found = Optima(*np.concatenate(bounds).T)
    if found.gap > NOTABLE_GAP:
        warnings.warn(
            f"The solver stopped with the optimum known to {found.gap:.1%}. Scores divide by its "
            "lower bound, so they may be too high by that much.",
            stacklevel=2,
        )
    return found


def _key(snapshots: Snapshots) -> str:
    return digest(SOLVER_VERSION, snapshots.paths.fingerprint, snapshots.capacity, snapshots.demand)


def _bounds(instances: Iterable[Instance], solver: Callable[[Instance], Solution]) -> Arrays:
    solutions = map(solver, instances)
    return {"b": np.array([(solution.mlu, solution.lower_bound) for solution in solutions])}
