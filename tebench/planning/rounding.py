"""Makes split ratios fit for routers: no needless splits, and ratios in whole steps."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tebench.kernels.passes import live_paths, path_sum
from tebench.network.jit import borrowing, kernel
from tebench.optimum.pricing import Instance

EQUALLY_LONG = 2e-3
SHARPNESS = (30.0, 100.0, 300.0, 1000.0)
"""How sharply each stage of the search watches the busiest link alone."""
SWEEPS = 40
STARTS = 16
HOPS_TO_SEARCH = 2_000_000
CLOSE_ENOUGH = 1e-3


class _Network(NamedTuple):
    """A routing in the making. Utilisations are shares of the MLU that it started with."""

    links: np.ndarray  # [H] the links of every path
    start: np.ndarray  # [P * K + 1]
    live: np.ndarray  # [P, K]
    demand: np.ndarray  # [P]
    order: np.ndarray  # the pairs that have demand, the smallest first: theirs are the finest moves
    per_load: np.ndarray  # [E]
    utilisation: np.ndarray  # [E]

    @classmethod
    def of(cls, instance: Instance, splits: np.ndarray, mlu: float | None = None) -> "_Network":
        paths, demand = instance.paths, np.ascontiguousarray(instance.demand)
        utilisation = instance.loads(splits) * instance.per_capacity
        mlu, live = mlu or utilisation.max(), live_paths(paths, instance.capacity[None])[0].copy()
        order = np.argsort(demand, kind="stable")[np.count_nonzero(demand == 0) :]
        return cls(
            *paths.hops(), live, demand, order, instance.per_capacity / mlu, utilisation / mlu
        )


def without_needless_splits(instance: Instance, splits: np.ndarray, slack: float) -> np.ndarray:
    """Put a pair on one path, where that is no longer and raises the MLU by ``slack`` at most."""
    length = path_sum(instance.paths, instance.paths.topology.link_lengths[None])[0]
    merged = splits.copy()
    _merge(_Network.of(instance, splits), length, merged, 1 + slack)
    return merged


def in_buckets(instance: Instance, splits: np.ndarray, buckets: int) -> np.ndarray:
    """``[P, K]`` ratios in steps of ``1 / buckets``.

    A local search starts from the nearest, and then from seeded random roundings, since it moves
    one pair at a time and cannot make two of them change places.
    """
    mlu, random = (instance.loads(splits) * instance.per_capacity).max(), np.random.default_rng(0)
    totals = np.cumsum(splits, axis=1)
    totals *= buckets / totals[:, -1:]
    best, lowest = splits, np.inf
    for start in range(max(1, min(STARTS, HOPS_TO_SEARCH // instance.paths.hop_count))):
        offset = random.uniform(0.01, 0.99, (len(splits), 1)) if start else 0.5
        counts = np.diff(np.floor(totals + offset), axis=1, prepend=0)
        for peak in _search(_Network.of(instance, counts / buckets, mlu), counts, buckets):
            if peak < lowest:
                best, lowest = counts / buckets, peak
            if lowest <= 1 + CLOSE_ENOUGH:
                return best
    return best


def _search(network: _Network, counts: np.ndarray, buckets: int) -> Iterator[float]:
    """Change ``counts`` ``[P, K]`` sweep by sweep, giving the peak utilisation at each stage."""
    yield network.utilisation.max()
    for sharpness in SHARPNESS:
        for _ in range(SWEEPS):
            if not _sweep(network, counts, buckets, sharpness):
                break
            yield network.utilisation.max()


@borrowing
def _send(network: _Network, slot: int, amount: float) -> None:
    for hop in range(network.start[slot], network.start[slot + 1]):
        network.utilisation[network.links[hop]] += amount * network.per_load[network.links[hop]]


@borrowing
def _busiest(network: _Network, slot: int, added: float) -> float:
    """The largest utilisation on a path, were it to carry ``added`` more."""
    most = 0.0
    for hop in range(network.start[slot], network.start[slot + 1]):
        link = network.links[hop]
        most = max(most, network.utilisation[link] + added * network.per_load[link])
    return most


@kernel
def _merge(network: _Network, length: np.ndarray, splits: np.ndarray, limit: float) -> None:
    k = splits.shape[1]
    for pair in network.order:
        demand, mean, best = network.demand[pair], 0.0, -1
        for path in range(k):
            if splits[pair, path]:
                _send(network, pair * k + path, -demand * splits[pair, path])
                mean += splits[pair, path] * length[pair, path]
        longest = mean * (1 + EQUALLY_LONG if splits[pair].max() < 1 else 1 - EQUALLY_LONG)
        for path in range(k):
            shorter = network.live[pair, path] and length[pair, path] < longest
            if shorter and _busiest(network, pair * k + path, demand) <= limit:
                best, longest = path, length[pair, path]
        for path in range(k):
            splits[pair, path] = splits[pair, path] if best < 0 else path == best
            if splits[pair, path]:
                _send(network, pair * k + path, demand * splits[pair, path])


@borrowing
def _pressure(network: _Network, slot: int, added: float, top: float, sharpness: float) -> float:
    """How ``Σ exp(sharpness * (utilisation / top - 1))`` would rise, were a path to carry more."""
    rise = 0.0
    for hop in range(network.start[slot], network.start[slot + 1]):
        link = network.links[hop]
        before = network.utilisation[link] / top - 1
        after = before + added * network.per_load[link] / top
        rise += np.exp(min(sharpness * after, 600.0)) - np.exp(sharpness * before)
    return rise


@kernel
def _sweep(network: _Network, counts: np.ndarray, buckets: int, sharpness: float) -> int:
    """Offer a bucket of each path over a busy link to the pair's other paths. Returns the moves."""
    k, top, moves = counts.shape[1], network.utilisation.max(), 0
    busy = min(1.0, top * (1 - 1 / sharpness))
    for pair in network.order:
        step = network.demand[pair] / buckets
        for path in range(k):
            if not counts[pair, path] or _busiest(network, pair * k + path, 0.0) <= busy:
                continue
            _send(network, pair * k + path, -step)
            best, least = path, _pressure(network, pair * k + path, step, top, sharpness) * 0.999
            for other in range(k):
                if other != path and network.live[pair, other]:
                    rise = _pressure(network, pair * k + other, step, top, sharpness)
                    best, least = (other, rise) if rise < least else (best, least)
            _send(network, pair * k + best, step)
            counts[pair, path] -= 1
            counts[pair, best] += 1
            moves += best != path
    return moves
