"""SSDO (NSDI 2026): re-balance, one pair at a time, the pairs that cross a busiest link."""

from typing import NamedTuple

import numpy as np
import torch
from numba import njit
from pydantic import Field
from torch import Tensor

import tebench
from tebench import Paths, Problem

BISECTIONS = 40
NEARLY = 1 - 1e-9


class Hops(NamedTuple):
    links: np.ndarray  # [H]
    start: np.ndarray  # [P * K + 1]


def _hops(paths: Paths, device: torch.device) -> Hops:
    return Hops(*paths.hops())


class Ssdo(tebench.Method):
    """Sequential source-destination optimisation: a search with no solver.

    It starts from the direct link, or else an even split. Each round re-balances the pairs that
    cross a busiest link, by bisection. Unlike in the paper, `least_gain` is relative, and a round
    that raises the MLU is undone, because in a WAN a pair's paths are not disjoint.
    """

    revision = 1
    supports = tebench.Supports(gpu=False)

    class Options(tebench.Options):
        least_gain: float = Field(1e-6, gt=0)

    def forward(self, problem: Problem) -> Tensor:
        hops, usable = problem.derived(_hops), problem.usable.expand(len(problem.demand), -1, -1)
        direct = usable & (problem.path_sum(torch.ones_like(problem.capacity[:1])) == 1)
        start = torch.where(direct.any(dim=2, keepdim=True), direct, usable).double()
        splits = (start / start.sum(dim=2, keepdim=True)).cpu().contiguous()
        inputs = (x.cpu().double().contiguous().numpy() for x in (problem.capacity, problem.demand))
        for ratios, capacity, demand in zip(splits.numpy(), *inputs, strict=True):
            _search(hops, capacity, demand, ratios, self.options.least_gain)
        return splits.to(problem.device)


@njit(cache=True)
def _search(
    hops: Hops, capacity: np.ndarray, demand: np.ndarray, splits: np.ndarray, least_gain: float
) -> None:
    """Improve ``splits`` ``[P, K]`` in place, until a round gains no more than this share."""
    loads, per_capacity = np.zeros(len(capacity)), np.where(capacity > 0, 1 / capacity, 0)
    for pair in range(len(demand)):
        _send(hops, pair, splits[pair], demand[pair], loads)
    mlu = (loads * per_capacity).max()
    while mlu > 0:
        before, busiest = splits.copy(), loads * per_capacity >= NEARLY * mlu
        for pair in range(len(demand)):
            if demand[pair] > 0 and _crosses(hops, pair, splits.shape[1], busiest):
                _send(hops, pair, splits[pair], -demand[pair], loads)
                _rebalance(hops, pair, capacity, loads, demand[pair], mlu, splits[pair])
                _send(hops, pair, splits[pair], demand[pair], loads)
        last, mlu = mlu, (loads * per_capacity).max()
        if mlu > last:  # The step treats a pair's paths as disjoint, so it can do harm.
            splits[:] = before
        if mlu >= last * (1 - least_gain):
            break


@njit(cache=True)
def _crosses(hops: Hops, pair: int, k: int, marked: np.ndarray) -> bool:
    hop, end = hops.start[pair * k], hops.start[(pair + 1) * k]
    while hop < end and not marked[hops.links[hop]]:
        hop += 1
    return hop < end


@njit(cache=True)
def _send(hops: Hops, pair: int, ratios: np.ndarray, demand: float, loads: np.ndarray) -> None:
    for slot, ratio in enumerate(ratios, pair * len(ratios)):
        for hop in range(hops.start[slot], hops.start[slot + 1]):
            loads[hops.links[hop]] += ratio * demand


@njit(cache=True)
def _room(
    hops: Hops, pair: int, capacity: np.ndarray, loads: np.ndarray, level: float, out: np.ndarray
) -> float:
    """Put in ``out`` ``[K]`` what each path could carry below ``level``, and return the sum."""
    for k in range(len(out)):
        first, end = hops.start[pair * len(out) + k], hops.start[pair * len(out) + k + 1]
        least = np.inf if end > first else 0.0
        for hop in range(first, end):
            least = min(least, level * capacity[hops.links[hop]] - loads[hops.links[hop]])
        out[k] = max(least, 0.0)
    return out.sum()


@njit(cache=True)
def _rebalance(
    hops: Hops,
    pair: int,
    capacity: np.ndarray,
    loads: np.ndarray,
    demand: float,
    mlu: float,
    ratios: np.ndarray,
) -> None:
    """Bisect for the lowest level at which the pair's paths have room for its demand."""
    low, high = 0.0, mlu
    while _room(hops, pair, capacity, loads, high, ratios) < demand and high < 1e100:
        low, high = high, 2 * high
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        if _room(hops, pair, capacity, loads, middle, ratios) >= demand:
            high = middle
        else:
            low = middle
    ratios /= _room(hops, pair, capacity, loads, high, ratios)
