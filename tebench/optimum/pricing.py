"""Cheapest-path routing under link prices, in float64. Both bounds of the optimum come from it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tebench.kernels.passes import drain_up, shards, sum_down
from tebench.network.jit import borrowing, kernel
from tebench.network.paths import Paths
from tebench.network.tree import Tree, branch_of, largest_branch
from tebench.threads import parallel_map

GROUPS = 32
FAILED_LINK_PRICE = 1e200
ROUNDING_MARGIN = 1 - 1e-12
"""Keeps float64 rounding from lifting a bound above the MLU that attains it."""


class Solution(NamedTuple):
    """The optimum is between ``lower_bound`` and ``mlu``, which ``splits()`` ``[P, K]`` attain."""

    mlu: float
    lower_bound: float
    splits: Callable[[], np.ndarray]


class Response(NamedTuple):
    """The routing that prices induce, and the bound that they prove.

    For any prices y ≥ 0, every routing pays at least Σ demand * cheapest path cost, and at most
    MLU * Σ y * capacity. The ratio of the two sums is therefore below every MLU.
    """

    utilisation: np.ndarray  # [G, E] each group's part of each link's utilisation
    lower_bound: float


@dataclass(frozen=True, eq=False)
class Instance:
    """One snapshot: float64 ``capacity`` ``[E]`` and ``demand`` ``[P]``.

    Its destinations fall into G groups. A pair with no live path must have no demand.
    """

    paths: Paths
    capacity: np.ndarray
    demand: np.ndarray

    @cached_property
    def groups(self) -> np.ndarray:
        """``[G + 1]`` the first destination of each group."""
        return np.array([0, *(last for _, last in self.paths.destination_ranges(GROUPS))])

    @cached_property
    def per_capacity(self) -> np.ndarray:
        """``[E]`` turns loads into utilisations; 0 on a failed link."""
        live = self.capacity > 0
        return np.divide(1.0, self.capacity, out=np.zeros_like(self.capacity), where=live)

    def respond(self, prices: np.ndarray) -> Response:
        """Send each pair along its cheapest path under ``prices`` ``[E]``, which are ≥ 0."""
        group_count = len(self.groups) - 1
        loads, paid = np.zeros((group_count, len(prices))), np.zeros(group_count)
        charged, tasks = self._charged(prices), min(len(shards(self.paths)), group_count)

        def run(task: int) -> None:
            rows = np.arange(task, group_count, tasks)
            _respond(self.paths.tree, self.groups, rows, charged, self.demand, loads, paid)

        parallel_map(run, range(tasks))
        worth = float((prices * self.capacity).sum())
        bound = ROUNDING_MARGIN * float(paid.sum()) / worth if worth else 0.0
        return Response(loads * self.per_capacity, bound)

    def add_splits(self, prices: np.ndarray, weights: np.ndarray, out: np.ndarray) -> None:
        """Add each group's weight ``[G]`` to its pairs' cheapest paths in ``out`` ``[P, K]``."""
        _add_splits(self.paths.tree, self.groups, self._charged(prices), weights, out)

    def _charged(self, prices: np.ndarray) -> np.ndarray:
        return np.where(self.capacity > 0, prices, FAILED_LINK_PRICE)


@borrowing
def _cheapest(cost: np.ndarray, leaf: np.ndarray, pair: int) -> int:
    best, lowest = 0, cost[leaf[pair, 0]]
    for k in range(1, leaf.shape[1]):
        best = k if cost[leaf[pair, k]] < lowest else best
        lowest = min(lowest, cost[leaf[pair, k]])
    return best


@kernel
def _respond(
    tree: Tree,
    groups: np.ndarray,
    rows: np.ndarray,
    prices: np.ndarray,
    demand: np.ndarray,
    loads: np.ndarray,
    paid: np.ndarray,
) -> None:
    cost, flow = np.empty(largest_branch(tree)), np.zeros(largest_branch(tree))
    for group in rows:
        total = 0.0
        for d in range(groups[group], groups[group + 1]):
            parent, link, leaf, first_pair = branch_of(tree, d)
            sum_down(parent, link, prices, cost)
            cost[0] = np.inf
            for pair in range(len(leaf)):
                node = leaf[pair, _cheapest(cost, leaf, pair)]
                flow[node] += demand[first_pair + pair]
                total += demand[first_pair + pair] * cost[node]
            drain_up(parent, link, flow, loads[group])
        paid[group] = total


@kernel
def _add_splits(
    tree: Tree, groups: np.ndarray, prices: np.ndarray, weights: np.ndarray, out: np.ndarray
) -> None:
    cost = np.empty(largest_branch(tree))
    for group in np.flatnonzero(weights):
        for d in range(groups[group], groups[group + 1]):
            parent, link, leaf, first_pair = branch_of(tree, d)
            sum_down(parent, link, prices, cost)
            cost[0] = np.inf
            for pair in range(len(leaf)):
                out[first_pair + pair, _cheapest(cost, leaf, pair)] += weights[group]
