"""Traffic traces: measured ones held in memory, and generated ones computed on demand."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
import scipy.sparse

from tebench.network.paths import Paths
from tebench.network.topology import Topology
from tebench.system.storage import digest

DRIFT = 0.3
DRIFT_MEMORY = 0.9
PAIR_NOISE = 0.25
SNAPSHOTS_A_DAY = 96
DAILY_SWING = 0.3
MEAN_UTILISATION = 0.1
REGIONS = 8
REGION_MEMORY = 0.7


class Traffic(ABC):
    """A sequence of demand matrices, in time order."""

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def matrix(self, time: int) -> np.ndarray:
        """``[N, N]`` float64 demand from the row's node to the column's, with a zero diagonal."""

    def demands(self, times: np.ndarray, paths: Paths) -> tuple[np.ndarray, np.ndarray]:
        """``[B, P]`` the demand of each pair of ``paths``, and ``[B]`` each matrix's total."""
        demands, totals = np.empty((len(times), paths.pair_count)), np.empty(len(times))
        for row, time in enumerate(times):
            matrix = self.matrix(time)
            places = paths.source * len(matrix) + paths.target  # A flat index is twice as fast.
            demands[row], totals[row] = matrix.take(places), matrix.sum()
        return demands, totals

    def mean(self, times: range) -> np.ndarray:
        """``[N, N]``."""
        return sum(map(self.matrix, times[1:]), self.matrix(times[0])) / len(times)

    @property
    @abstractmethod
    def fingerprint(self) -> str: ...

    @property
    def nbytes(self) -> int:
        return 0


class StoredTraffic(Traffic):
    """Matrices ``[T, N, N]``. Demand from a node to itself crosses no link, and is dropped."""

    def __init__(self, matrices: np.ndarray) -> None:
        self.matrices = np.array(matrices, dtype=np.float64)
        diagonal = np.arange(self.matrices.shape[1])
        self.matrices[:, diagonal, diagonal] = 0

    def __len__(self) -> int:
        return len(self.matrices)

    def matrix(self, time: int) -> np.ndarray:
        return self.matrices[time]

    def demands(self, times: np.ndarray, paths: Paths) -> tuple[np.ndarray, np.ndarray]:
        chosen = self.matrices[times]
        return np.ascontiguousarray(chosen[:, paths.source, paths.target]), chosen.sum(axis=(1, 2))

    @cached_property
    def fingerprint(self) -> str:
        return digest(self.matrices)

    @property
    def nbytes(self) -> int:
        return self.matrices.nbytes


class GeneratedTraffic(Traffic):
    """Variation around a base matrix: node drift, a daily cycle, pair noise and optional bursts.

    The drift is by node because noise by pair averages out on a large graph, and would leave the
    link loads constant.
    """

    def __init__(self, base: np.ndarray, length: int, seed: int, burst_chance: float = 0) -> None:
        self.base, self.seed, self.burst_chance = base, seed, burst_chance
        self._scale = np.exp(DRIFT * _drifting(seed, (length, 2, len(base)), DRIFT_MEMORY))

    def __len__(self) -> int:
        return len(self._scale)

    def matrix(self, time: int) -> np.ndarray:
        random = np.random.default_rng([self.seed, 1, time])
        matrix = np.maximum(random.normal(1, PAIR_NOISE, self.base.shape), 0)
        if self.burst_chance:
            bursting = random.random(self.base.shape) < self.burst_chance
            matrix[bursting] *= random.uniform(2, 10, np.count_nonzero(bursting))
        matrix *= self.base
        self._add_drift(matrix, time)
        return matrix

    def _add_drift(self, matrix: np.ndarray, time: int) -> None:
        sending, receiving = self._scale[time]
        matrix *= sending[:, None] * (1 + DAILY_SWING * np.sin(2 * np.pi * time / SNAPSHOTS_A_DAY))
        matrix *= receiving

    @cached_property
    def fingerprint(self) -> str:
        # Row totals in float32 reveal a changed generator, yet not a processor's last-bit habits.
        totals = [self.matrix(time).sum(axis=1).astype(np.float32) for time in (0, len(self) - 1)]
        return digest(len(self), self.seed, *totals)

    @property
    def nbytes(self) -> int:
        return self.base.nbytes + self._scale.nbytes


class RegionalTraffic(GeneratedTraffic):
    """Each ordered pair of regions drifts as one, so the load across a cut does not average out."""

    def __init__(self, topology: Topology, length: int, seed: int) -> None:
        super().__init__(gravity_matrix(topology), length, seed)
        self.region = regions(topology)
        self._scale = np.exp(_drifting(seed, (length, REGIONS, REGIONS), REGION_MEMORY))

    def _add_drift(self, matrix: np.ndarray, time: int) -> None:
        matrix *= self._scale[time][self.region].take(self.region, axis=1)


class ScaledTraffic(Traffic):
    """``base`` times ``factor``, which comes from a solver; ``load`` is what was asked of it."""

    def __init__(self, base: Traffic, factor: float, load: float) -> None:
        self.base, self.factor, self.load = base, factor, load

    def __len__(self) -> int:
        return len(self.base)

    def matrix(self, time: int) -> np.ndarray:
        return self.factor * self.base.matrix(time)

    def demands(self, times: np.ndarray, paths: Paths) -> tuple[np.ndarray, np.ndarray]:
        demands, totals = self.base.demands(times, paths)
        return self.factor * demands, self.factor * totals

    @cached_property
    def fingerprint(self) -> str:
        return digest(self.base.fingerprint, self.load)  # The factor's last bits vary by machine.

    @property
    def nbytes(self) -> int:
        return self.base.nbytes


def _drifting(seed: int, shape: tuple[int, ...], memory: float) -> np.ndarray:
    """Independent AR(1) series of unit variance, along the first axis."""
    series = np.random.default_rng([seed, 0]).standard_normal(shape)
    for time in range(1, len(series)):
        series[time] = memory * series[time - 1] + np.sqrt(1 - memory**2) * series[time]
    return series


def regions(topology: Topology) -> np.ndarray:
    """``[N]`` each node's nearest seed. The first is node 0, and each next the farthest node."""
    hops, seeds = _hop_counts(topology), [0]
    while len(seeds) < min(REGIONS, topology.node_count):
        seeds.append(int(hops[seeds].min(axis=0).argmax()))
    return hops[seeds].argmin(axis=0)


def _hop_counts(topology: Topology) -> np.ndarray:
    """``[N, N]``; infinite where there is no path."""
    live, shape = topology.capacity > 0, (topology.node_count,) * 2
    ends = (topology.tail[live], topology.head[live])
    return scipy.sparse.csgraph.shortest_path(
        scipy.sparse.csr_array((np.ones(live.sum()), ends), shape), unweighted=True
    )


def lists_pairs_once(matrices: np.ndarray) -> bool:
    """Whether ``[..., N, N]`` has demand, and never in both directions between two nodes."""
    sends = matrices.reshape(-1, *matrices.shape[-2:]).any(axis=0)
    return bool(sends.any() and not (sends & sends.T).any())


def sent_both_ways(matrices: np.ndarray) -> np.ndarray:
    return matrices + matrices.swapaxes(-1, -2)


def gravity_matrix(topology: Topology) -> np.ndarray:
    """``[N, N]`` demand in proportion to the two nodes' outgoing capacities."""
    mass = topology.outgoing_capacity()
    if not mass[topology.head].any():  # Every link ends at a node that sends nothing.
        mass += np.bincount(topology.head, topology.capacity, minlength=len(mass))
    return scaled_to_network(np.outer(mass, mass), topology)


def skewed_matrix(topology: Topology, seed: int) -> np.ndarray:
    """``[N, N]`` demand with log-normal senders, receivers and pairs, as between racks."""
    random, count = np.random.default_rng([seed, 2]), topology.node_count
    sending, receiving = random.lognormal(0, 0.5, (2, count))
    pairs = random.lognormal(0, 0.75, (count, count))
    return scaled_to_network(np.outer(sending, receiving) * pairs, topology)


def scaled_to_network(matrix: np.ndarray, topology: Topology) -> np.ndarray:
    """Clear unconnected pairs, and scale so that shortest paths use a tenth of all capacity."""
    hops = _hop_counts(topology)
    hops[np.isinf(hops)] = 0
    matrix = np.where(hops > 0, matrix, 0.0)
    return matrix * (MEAN_UTILISATION * topology.capacity.sum() / (matrix * hops).sum())
