"""A snapshot in which each path's split ratio has an upper limit."""

from dataclasses import dataclass

import numpy as np

from tebench.kernels.passes import drain_up, sum_down
from tebench.network.jit import borrowing, kernel
from tebench.network.tree import Tree, branch_of, largest_branch
from tebench.optimum.pricing import Instance, Routed


@dataclass(frozen=True, eq=False)
class Limited(Instance):
    """A pair fills its cheapest paths up to their ``limits`` ``[P, K]``, which sum to 1 or more."""

    limits: np.ndarray

    def _route(
        self, rows: np.ndarray, prices: np.ndarray, unsent_price: float, out: Routed
    ) -> None:
        _route(
            self.paths.tree, self.groups, rows, prices, unsent_price, self.demand, self.limits, out
        )

    def add_splits(
        self, prices: np.ndarray, weights: np.ndarray, out: np.ndarray, unsent_price: float = np.inf
    ) -> None:
        charged = self.charged(prices)
        _add_splits(self.paths.tree, self.groups, charged, unsent_price, self.limits, weights, out)


@borrowing
def _fill(
    cost: np.ndarray, leaf: np.ndarray, limits: np.ndarray, dearest: float, ratios: np.ndarray
) -> None:
    """One pair's ``ratios`` ``[K]``: each path takes what the cheaper ones leave."""
    for k in range(len(leaf)):
        left = 1.0
        for other in range(len(leaf)):
            if (cost[leaf[other]], other) < (cost[leaf[k]], k):
                left -= limits[other]
        ratios[k] = min(limits[k], max(left, 0.0)) if cost[leaf[k]] < dearest else 0.0


@kernel
def _route(
    tree: Tree,
    groups: np.ndarray,
    rows: np.ndarray,
    prices: np.ndarray,
    unsent_price: float,
    demand: np.ndarray,
    limits: np.ndarray,
    out: Routed,
) -> None:
    cost, flow = np.empty(largest_branch(tree)), np.zeros(largest_branch(tree))
    ratios = np.empty(limits.shape[1])
    for group in rows:
        for d in range(groups[group], groups[group + 1]):
            parent, link, leaves, first_pair = branch_of(tree, d)
            sum_down(parent, link, prices, cost)
            for pair, leaf in enumerate(leaves, first_pair):
                _fill(cost, leaf, limits[pair], unsent_price, ratios)
                for k in range(len(leaf)):
                    flow[leaf[k]] += demand[pair] * ratios[k]
                    out.paid[group] += demand[pair] * ratios[k] * cost[leaf[k]]
                if unsent_price < np.inf:
                    unsent = demand[pair] * (1 - ratios.sum())
                    out.unsent[group] += unsent
                    out.paid[group] += unsent * unsent_price
            drain_up(parent, link, flow, out.loads[group])


@kernel
def _add_splits(
    tree: Tree,
    groups: np.ndarray,
    prices: np.ndarray,
    unsent_price: float,
    limits: np.ndarray,
    weights: np.ndarray,
    out: np.ndarray,
) -> None:
    cost, ratios = np.empty(largest_branch(tree)), np.empty(limits.shape[1])
    for group in np.flatnonzero(weights):
        for d in range(groups[group], groups[group + 1]):
            parent, link, leaves, first_pair = branch_of(tree, d)
            sum_down(parent, link, prices, cost)
            for pair, leaf in enumerate(leaves, first_pair):
                _fill(cost, leaf, limits[pair], unsent_price, ratios)
                for k in range(len(leaf)):
                    out[pair, k] += weights[group] * ratios[k]
