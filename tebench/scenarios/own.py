"""A scenario from a user's file, whose ``change`` gives each test snapshot's network and demand."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from tebench.data.dataset import Dataset
from tebench.data.traffic import Traffic
from tebench.scenarios.files import UserFunction
from tebench.system.storage import digest

USAGE = "change(topology, demand, random)"


def changed(dataset: Dataset, change: UserFunction) -> Dataset:
    traffic = _Changed(dataset, change)
    traffic.snapshot(dataset.split.test[0])  # A mistake shows before training, and not after it.
    with_capacity = dataset.with_capacity(lambda _, time: traffic.snapshot(time)[0])
    return replace(with_capacity, traffic=traffic)


class _Changed(Traffic):
    """A long trace does not fit in memory, so a snapshot is changed again whenever it is needed."""

    def __init__(self, dataset: Dataset, change: UserFunction) -> None:
        self.dataset, self.change, self._seen = dataset, change, dict[int, str]()
        self.snapshot = lru_cache(16)(self._snapshot)

    def __len__(self) -> int:
        return len(self.dataset)

    def matrix(self, time: int) -> np.ndarray:
        return self.snapshot(time)[1]

    @property
    def fingerprint(self) -> str:
        return digest(self.dataset.fingerprint, self.change.code)

    def _snapshot(self, time: int) -> tuple[np.ndarray, np.ndarray]:
        cluster = self.dataset.cluster_at(time)
        if time not in self.dataset.split.test:
            return cluster.capacity(time), self.dataset.traffic.matrix(time)
        if not self._seen:
            self._seen[time] = digest(*self._changed(time))
        found = self._changed(time)
        if self._seen.setdefault(time, mark := digest(*found)) != mark:
            raise self.change.fault("gave two answers for one snapshot. Draw only from `random`")
        return found

    def _changed(self, time: int) -> tuple[np.ndarray, np.ndarray]:
        cluster, before = self.dataset.cluster_at(time), self.dataset.traffic.matrix(time)
        topology = replace(cluster.paths.topology, capacity=cluster.capacity(time).copy())
        topology.capacity.flags.writeable = True  # It is the function's own copy.
        answer = self.change(
            topology, before.copy(), np.random.default_rng([self.dataset.seed, 13, time])
        )
        try:
            capacity, demand = (np.array(part, np.float64) for part in answer)
        except (TypeError, ValueError):
            raise self.change.fault("must return two arrays: capacity and demand") from None
        shapes, wanted = (capacity.shape, demand.shape), (topology.tail.shape, before.shape)
        if shapes != wanted:
            raise self.change.fault(f"returned the shapes {shapes}; [E] and [N, N] are {wanted}")
        if not all(np.isfinite(part).all() and part.min() >= 0 for part in (capacity, demand)):
            raise self.change.fault("returned a value that is negative or not finite")
        np.fill_diagonal(demand, 0)
        return capacity, demand
