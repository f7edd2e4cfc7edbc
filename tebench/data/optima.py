"""Certified optima of a dataset's snapshots, cached by content."""

import warnings
from functools import partial
from typing import NamedTuple

import numpy as np

from tebench.data.dataset import Dataset, Snapshots, Times
from tebench.objectives import Objective
from tebench.optimum.all_paths import AllPaths
from tebench.optimum.certified import SOLVER_VERSION
from tebench.optimum.solvers import CERTIFIED
from tebench.system.progress import tracked
from tebench.system.storage import Arrays, cached_arrays, digest
from tebench.system.threads import prefetched

PATHS_PER_ENTRY = 200_000
"""Small snapshots share a cache entry; a large one has its own, so that a stopped run resumes."""
NOTABLE_GAP = 1e-3


class Optima(NamedTuple):
    """Each snapshot's optimum lies between what a routing attains and what prices prove.

    Attributes:
        attained, bound: ``[T]``; both 0 where there is no demand to route.
        routable, offered: ``[T]`` the total demand, without and with the pairs that are cut off.
    """

    attained: np.ndarray
    bound: np.ndarray
    routable: np.ndarray
    offered: np.ndarray

    @property
    def busy(self) -> np.ndarray:
        return self.routable > 0

    @property
    def gap(self) -> float:
        """The largest relative distance between the two."""
        return float(np.max(abs(self.attained[self.busy] / self.bound[self.busy] - 1), initial=0))

    def advice(self, objective: Objective) -> str | None:
        busy = self.busy
        return objective.advice(self.attained[busy], self.routable[busy]) if busy.any() else None


def optima(
    dataset: Dataset,
    times: Times,
    title: str = "Optima",
    solver: str = CERTIFIED,
    all_paths: bool = False,
) -> Optima:
    """For ascending ``times``, by the dataset's objective. Only the certified solver is cached."""
    cached, objective = solver == CERTIFIED, dataset.objective
    size = max(1, min(256, PATHS_PER_ENTRY // dataset.paths.path_count)) if cached else 1
    rows = [np.empty((0, len(Optima._fields)))]
    batches = dataset.batches(times, size)
    loaded = prefetched(dataset.snapshots, batches)
    for _, snapshots in zip(tracked(batches, title), loaded, strict=True):
        build = partial(_bounds, snapshots, objective, solver, all_paths)
        task = (snapshots.paths.fingerprint, snapshots.capacity, snapshots.demand)
        key = digest(SOLVER_VERSION, objective.name, all_paths, *task)
        bounds = (cached_arrays("optima", key, build) if cached else build())["b"]
        rows.append(np.column_stack((bounds, snapshots.demand.sum(axis=1), snapshots.offered)))
    found = Optima(*np.concatenate(rows).T)
    if found.gap > NOTABLE_GAP:
        warnings.warn(
            f"The solver stopped with the optimum known to {found.gap:.1%}. Scores divide by its "
            f"bound, so they may be too {'high' if objective.sign > 0 else 'low'} by that much.",
            stacklevel=2,
        )
    return found


def _bounds(snapshots: Snapshots, objective: Objective, solver: str, all_paths: bool) -> Arrays:
    instances = map(AllPaths.of, snapshots.instances()) if all_paths else snapshots.instances()
    return {"b": np.array([objective.solve(instance, solver)[:2] for instance in instances])}
