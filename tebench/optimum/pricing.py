"""Cheapest-path routing under link prices, in float64. Both bounds of the optimum come from it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tebench.kernels.passes import drain_up, link_sum, shards, sum_down
from tebench.network.jit import borrowing, kernel
from tebench.network.paths import Paths
from tebench.network.tree import Tree, branch_of, largest_branch
from tebench.system.threads import parallel_map

GROUPS = 32
UNSENT_PRICE = 1.0
"""For total flow, not sending is one more path, which costs the demand itself."""
FAILED_LINK_PRICE = 1e200
ROUNDING_MARGIN = 1 - 1e-12
"""Keeps float64 rounding from lifting a bound above the MLU that attains it."""


class Solution(NamedTuple):
    """The optimum is between ``lower_bound`` and ``mlu``, which ``splits()`` ``[P, K]`` attain.

    ``prices`` ``[E]`` prove the bound.
    """

    mlu: float
    lower_bound: float
    splits: Callable[[], np.ndarray]
    prices: np.ndarray


class FlowSolution(NamedTuple):
    """The most that can be delivered is between ``flow`` and ``upper_bound``."""

    flow: float
    upper_bound: float
    splits: Callable[[], np.ndarray]
    prices: np.ndarray


class Routed(NamedTuple):
    """Every pair on its cheapest path, or not sent if that is cheaper."""

    loads: np.ndarray  # [G, E] each group's
    paid: np.ndarray  # [G] Σ demand * the price of what the pair chose
    unsent: np.ndarray  # [G] demand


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

    def route(self, prices: np.ndarray, unsent_price: float = np.inf) -> Routed:
        """How the traffic answers ``prices`` ``[E]``, which are ≥ 0."""
        count = len(self.groups) - 1
        routed = Routed(np.zeros((count, len(prices))), np.zeros(count), np.zeros(count))
        charged, tasks = self.charged(prices), min(len(shards(self.paths)), count)
        parallel_map(
            lambda task: self._route(np.arange(task, count, tasks), charged, unsent_price, routed),
            range(tasks),
        )
        return routed

    def _route(
        self, rows: np.ndarray, prices: np.ndarray, unsent_price: float, out: Routed
    ) -> None:
        _route(self.paths.tree, self.groups, rows, prices, unsent_price, self.demand, out)

    def respond(self, prices: np.ndarray) -> Response:
        routed, worth = self.route(prices), self.worth(prices)
        bound = ROUNDING_MARGIN * float(routed.paid.sum()) / worth if worth else 0.0
        return Response(routed.loads * self.per_capacity, bound)

    def flow_bound(self, prices: np.ndarray, routed: Routed | None = None) -> float:
        """``y·c + Σ demand * max(0, 1 - cheapest path price)``, which no total flow is above."""
        paid = float((routed or self.route(prices, UNSENT_PRICE)).paid.sum())
        offered = float(self.demand.sum())
        return self.worth(prices) + (offered / ROUNDING_MARGIN - paid)

    def loads(self, splits: np.ndarray) -> np.ndarray:
        """``[P, K]`` split ratios → ``[E]``."""
        return link_sum(self.paths, (splits * self.demand[:, None])[None])[0]

    def worth(self, prices: np.ndarray) -> float:
        return float((prices * self.capacity).sum())

    def add_splits(
        self, prices: np.ndarray, weights: np.ndarray, out: np.ndarray, unsent_price: float = np.inf
    ) -> None:
        """Add each group's weight ``[G]`` to its pairs' cheapest paths in ``out`` ``[P, K]``."""
        _add_splits(self.paths.tree, self.groups, self.charged(prices), unsent_price, weights, out)

    def charged(self, prices: np.ndarray) -> np.ndarray:
        return np.where(self.capacity > 0, prices, FAILED_LINK_PRICE)


@borrowing
def _cheapest(cost: np.ndarray, leaf: np.ndarray, pair: int) -> int:
    best, lowest = 0, cost[leaf[pair, 0]]
    for k in range(1, leaf.shape[1]):
        best = k if cost[leaf[pair, k]] < lowest else best
        lowest = min(lowest, cost[leaf[pair, k]])
    return best


@kernel
def _route(
    tree: Tree,
    groups: np.ndarray,
    rows: np.ndarray,
    prices: np.ndarray,
    unsent_price: float,
    demand: np.ndarray,
    out: Routed,
) -> None:
    cost, flow = np.empty(largest_branch(tree)), np.zeros(largest_branch(tree))
    for group in rows:
        total = 0.0
        for d in range(groups[group], groups[group + 1]):
            parent, link, leaf, first_pair = branch_of(tree, d)
            sum_down(parent, link, prices, cost)
            cost[0] = unsent_price  # Node 0 is on no link, so flow there is not sent.
            for pair in range(len(leaf)):
                node = leaf[pair, _cheapest(cost, leaf, pair)]
                node = node if cost[node] < unsent_price else np.uint32(0)
                flow[node] += demand[first_pair + pair]
                total += demand[first_pair + pair] * cost[node]
            out.unsent[group] += flow[0]
            drain_up(parent, link, flow, out.loads[group])
        out.paid[group] = total


@kernel
def _add_splits(
    tree: Tree,
    groups: np.ndarray,
    prices: np.ndarray,
    unsent_price: float,
    weights: np.ndarray,
    out: np.ndarray,
) -> None:
    cost = np.empty(largest_branch(tree))
    for group in np.flatnonzero(weights):
        for d in range(groups[group], groups[group + 1]):
            parent, link, leaf, first_pair = branch_of(tree, d)
            sum_down(parent, link, prices, cost)
            cost[0] = np.inf
            for pair in range(len(leaf)):
                best = _cheapest(cost, leaf, pair)
                if cost[leaf[pair, best]] < unsent_price:
                    out[first_pair + pair, best] += weights[group]
