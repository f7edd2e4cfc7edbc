"""A dataset: networks, their traffic in time order, and the split."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from tebench.data.traffic import Traffic
from tebench.errors import TebenchError
from tebench.kernels.passes import live_paths
from tebench.network.paths import Paths
from tebench.objectives import MLU, Objective, find_objective
from tebench.optimum.pricing import Instance
from tebench.system.storage import digest

Times = Sequence[int] | np.ndarray
PARTS = ("train", "validation", "test")
"""The fields of a `Split`."""


@dataclass(frozen=True, eq=False)
class Cluster:
    """Consecutive snapshots that share nodes, links and paths.

    ``capacity_at(time)`` gives ``[E]`` capacities, where they differ from the topology's.
    """

    times: range
    paths: Paths
    capacity_at: Callable[[int], np.ndarray] | None = None

    def capacity(self, time: int) -> np.ndarray:
        return self.capacity_at(time) if self.capacity_at else self.paths.topology.capacity


@dataclass(frozen=True)
class Split:
    train: range
    validation: range
    test: range

    @classmethod
    def at(cls, first_test: int, length: int, validation_share: float = 0.1) -> "Split":
        """Test from ``first_test`` on, and validate on the last part of what comes before."""
        held_out = min(first_test, max(1, int(first_test * validation_share)))
        first_held = first_test - held_out
        return cls(range(first_held), range(first_held, first_test), range(first_test, length))


@dataclass(frozen=True, eq=False)
class Snapshots:
    """B snapshots of one cluster, in float64 and the dataset's own units.

    Attributes:
        times: ``[B]`` their places in the trace.
        capacity: ``[B, E]``.
        demand: ``[B, P]``, zero for a pair with no live path.
        connected: ``[B, P]`` whether a pair has a live path.
        cut_off: ``[B]`` the share of each matrix's demand that no live path serves.
    """

    paths: Paths
    times: np.ndarray
    capacity: np.ndarray
    demand: np.ndarray
    connected: np.ndarray
    cut_off: np.ndarray

    @property
    def offered(self) -> np.ndarray:
        """``[B]`` each matrix's total, with the demand that is cut off."""
        return self.demand.sum(axis=1) / np.where(self.cut_off < 1, 1 - self.cut_off, 1)

    def instances(self) -> Iterator[Instance]:
        for capacity, demand in zip(self.capacity, self.demand, strict=True):
            yield Instance(self.paths, capacity, demand)


@dataclass(frozen=True, eq=False)
class Dataset:
    """What `load_dataset` returns. If its graph changes, each node keeps its number.

    Attributes:
        split: its ``train``, ``validation`` and ``test`` are ranges of snapshots.
        traffic: its ``matrix(time)`` is the ``[N, N]`` demand.
        graph_kind, traffic_kind: whether each is measured or generated, in words.
        notes: what the readers assumed, merged or dropped.
        objective: what a routing is scored by. It is no part of the fingerprint.
        has_usual_paths: False if the user, a card or a folder chose the paths.
        spec: the keywords that load it again, with each file by its name alone.
        scale_doubt: why the demands cannot be set against the capacities, if they cannot.
    """

    name: str
    clusters: tuple[Cluster, ...]
    traffic: Traffic
    split: Split
    graph_kind: str = "user's"
    traffic_kind: str = "user's"
    notes: tuple[str, ...] = ()
    seed: int = 0
    objective: Objective = MLU
    has_usual_paths: bool = True
    spec: dict[str, Any] = field(default_factory=dict)
    scale_doubt: str | None = None

    def __post_init__(self) -> None:
        if self.objective.depends_on_load:
            self.with_known_scale()

    def with_known_scale(self) -> "Dataset":
        """For whatever depends on the scale, as normalized MLU does not."""
        if self.scale_doubt:
            raise TebenchError(self.scale_doubt)
        return self

    def __len__(self) -> int:
        return len(self.traffic)

    @property
    def paths(self) -> Paths:
        """The candidate paths; those of the first graph, if the graph changes."""
        return self.clusters[0].paths

    @property
    def changes_graph(self) -> bool:
        return len(self.clusters) > 1

    @property
    def nbytes(self) -> int:
        return self.traffic.nbytes + sum(cluster.paths.nbytes for cluster in self.clusters)

    @cached_property
    def fingerprint(self) -> str:
        """A digest of all that a score depends on: graphs, paths, capacities, traffic and split."""
        parts: list[object] = [self.traffic.fingerprint, self.split, self.seed]
        for cluster in self.clusters:
            times = cluster.times if cluster.capacity_at else cluster.times[:1]
            parts += [cluster.times, cluster.paths.fingerprint, cluster.paths.tree.leaf]
            parts += [cluster.capacity(time) for time in times]
        return digest(*parts)[:16]

    def cluster_at(self, time: int) -> Cluster:
        for cluster in self.clusters:
            if time in cluster.times:
                return cluster
        raise TebenchError(f"{self.name} has snapshots 0 to {len(self) - 1}, and no {time}.")

    def snapshots(self, times: Times) -> Snapshots:
        """Load snapshots that lie in one cluster."""
        times = np.asarray(times, dtype=np.int64)
        cluster = self.cluster_at(int(times.min()))
        if self.cluster_at(int(times.max())) is not cluster:
            raise TebenchError("These snapshots have different graphs. Load them one at a time.")
        capacity = np.stack([cluster.capacity(time) for time in times.tolist()])
        demand, offered = self.traffic.demands(times, cluster.paths)
        connected = np.broadcast_to(True, demand.shape)
        if not capacity.all():
            connected = np.asarray(live_paths(cluster.paths, capacity).any(axis=2))
            demand *= connected
        lost = np.divide(offered - demand.sum(axis=1), offered, where=offered > 0, out=offered * 0)
        lost[lost < 1e-12] = 0  # The two sums round differently.
        return Snapshots(cluster.paths, times, capacity, demand, connected, lost)

    def batches(self, times: Times, size: int) -> list[np.ndarray]:
        """Cut ``times`` into batches of at most ``size`` that each lie in one cluster."""
        times = np.asarray(times, dtype=np.int64)
        batches = []
        for cluster in self.clusters:
            inside = times[(times >= cluster.times.start) & (times < cluster.times.stop)]
            batches += [inside[start : start + size] for start in range(0, len(inside), size)]
        return batches

    def with_objective(self, name: str | None) -> "Dataset":
        return self if name is None else replace(self, objective=find_objective(name))

    def with_paths(self, change: Callable[[Paths], Paths]) -> "Dataset":
        """The dataset with ``change(paths)`` in place of each graph's paths."""
        clusters = (replace(cluster, paths=change(cluster.paths)) for cluster in self.clusters)
        return replace(self, clusters=tuple(clusters))

    def first_cluster_with(self, paths: Paths) -> "Dataset":
        """The whole trace on some of the first cluster's pairs, at their nominal capacities."""
        return replace(self, clusters=(Cluster(range(len(self)), paths),))

    def with_capacity(self, change: Callable[[Cluster, int], np.ndarray]) -> "Dataset":
        """The dataset with ``change(cluster, time)`` as each snapshot's capacities."""
        clusters = (replace(c, capacity_at=partial(change, c)) for c in self.clusters)
        return replace(self, clusters=tuple(clusters))
