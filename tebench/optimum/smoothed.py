"""The smoothed dual, for snapshots in which hundreds of links are tight at once.

A softmin at temperature τ replaces each pair's cheapest path. That makes the dual smooth, so
L-BFGS-B can climb it, and each evaluation is one pass that gives a routing and a true bound.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy  # It loads `optimize` on first use, which most commands never come to.

from tebench.kernels.passes import drain_up, shards, sum_down
from tebench.network.jit import borrowing, kernel
from tebench.network.tree import Tree, branch_of, largest_branch
from tebench.optimum.pricing import (
    ROUNDING_MARGIN,
    UNSENT_PRICE,
    FlowSolution,
    Instance,
    Solution,
)
from tebench.system.threads import parallel_map

TARGET_GAP = 1e-4
ENOUGH_GAP = 5e-4
"""Each stage gains less than the last, so none is begun within this gap."""
TEMPERATURES = 0.01 * (1 / 3) ** np.arange(6)
"""Each as a share of a typical path's price."""
ITERATIONS_A_STAGE = 1000
NEGLIGIBLE = 30.0
"""A path dearer than the cheapest by this many temperatures gets nothing."""
NO_SPLITS = np.empty((0, 1))


class Softened(NamedTuple):
    loads: np.ndarray  # [E]
    smoothed: float  # Σ demand * softmin of the prices
    paid: float  # Σ demand * cheapest price
    unsent: float


class _Closed(Exception):
    """Ends L-BFGS-B in mid-search."""


class _Climb:
    """Keeps the best routing and the best bound that any evaluation has met."""

    def __init__(self, instance: Instance, unsent_price: float) -> None:
        self.instance, self.unsent_price = instance, unsent_price
        self.loss, self.proof = np.inf, -np.inf
        self.routing, self.prices = (np.zeros(0), 0.0), np.zeros(0)

    def soften(
        self, prices: np.ndarray, temperature: float, out: np.ndarray = NO_SPLITS
    ) -> Softened:
        paths, charged = self.instance.paths, self.instance.charged(prices)
        terms = (charged, self.unsent_price, temperature, self.instance.demand, out)
        parts = parallel_map(
            lambda span: _soften(paths.tree, span[0], span[1], *terms), shards(paths)
        )
        return Softened._make(map(sum, zip(*parts, strict=True)))

    def note(self, prices: np.ndarray, temperature: float, loss: float, proof: float) -> None:
        if loss < self.loss:
            self.loss, self.routing = loss, (prices, temperature)
        if proof > self.proof:
            self.proof, self.prices = proof, prices
        if self._is_within(TARGET_GAP):
            raise _Closed

    def _is_within(self, gap: float) -> bool:
        return self.loss - self.proof <= gap * abs(self.proof)

    def run(self, evaluate: Callable[..., tuple[float, np.ndarray]], start: np.ndarray) -> None:
        options = {"maxiter": ITERATIONS_A_STAGE, "maxcor": 20, "ftol": 0, "gtol": 0}
        try:
            for temperature in TEMPERATURES:
                start = scipy.optimize.minimize(
                    evaluate,
                    start,
                    (temperature,),
                    "L-BFGS-B",
                    jac=True,
                    bounds=scipy.optimize.Bounds(0, np.inf),
                    options=options,
                ).x
                if self._is_within(ENOUGH_GAP):
                    break
        except _Closed:
            pass

    def splits(self) -> np.ndarray:
        ratios = np.zeros(self.instance.paths.exists.shape)
        self.soften(*self.routing, ratios)
        return ratios


def least_mlu(instance: Instance, start: Solution) -> Solution:
    """Maximise ``Σ D softmin(path prices) - (y·c)² / 2``, in units where both terms are near 1."""
    climb, offered = _Climb(instance, np.inf), float(instance.demand.sum())
    # A variable is a link's y·c, times the count of links. The mean path price is then near 1.
    count = len(instance.capacity)
    to_prices = instance.per_capacity * offered / (count * start.lower_bound)

    def evaluate(variables: np.ndarray, temperature: float) -> tuple[float, np.ndarray]:
        prices = variables * to_prices
        found, worth = climb.soften(prices, temperature), instance.worth(prices)
        utilisation = found.loads * instance.per_capacity
        bound = ROUNDING_MARGIN * found.paid / worth if worth else 0.0
        climb.note(prices, temperature, float(utilisation.max()), bound)
        level = float(variables.mean())
        value = found.smoothed / offered - level**2 / 2
        return -count * value, level - utilisation / start.lower_bound

    climb.run(evaluate, start.prices * instance.capacity * count / instance.worth(start.prices))
    return Solution(climb.loss, climb.proof, climb.splits, climb.prices)


def most_flow(instance: Instance, start: FlowSolution) -> FlowSolution:
    """Minimise the softened upper bound. Its routing is scaled down until it fits."""
    climb, offered = _Climb(instance, UNSENT_PRICE), float(instance.demand.sum())
    # A wide link's price moves more traffic, so this scale evens out the curvature.
    to_prices = np.sqrt(instance.per_capacity * instance.capacity.mean())
    unit = instance.capacity.mean()

    def evaluate(variables: np.ndarray, temperature: float) -> tuple[float, np.ndarray]:
        prices = variables * to_prices
        found, worth = climb.soften(prices, temperature), instance.worth(prices)
        # Dropping each link's excess, wherever it came from, leaves a routing that fits.
        flow = offered - found.unsent - float(np.maximum(found.loads - instance.capacity, 0).sum())
        climb.note(prices, temperature, -flow, found.paid - worth - offered / ROUNDING_MARGIN)
        return (worth - found.smoothed) / unit, (instance.capacity - found.loads) * to_prices / unit

    climb.run(evaluate, np.divide(start.prices, to_prices, where=to_prices > 0, out=to_prices * 0))
    return FlowSolution(-climb.loss, -climb.proof, climb.splits, climb.prices)


@borrowing
def _weight(excess: float) -> float:
    return 1.0 if excess == 0 else np.exp(-excess) if excess < NEGLIGIBLE else 0.0


@kernel
def _soften(
    tree: Tree,
    first: int,
    last: int,
    prices: np.ndarray,
    unsent_price: float,
    temperature: float,
    demand: np.ndarray,
    splits: np.ndarray,
) -> tuple[np.ndarray, float, float, float]:
    """The fields of `Softened`. Also fills ``splits`` ``[P, K]``, unless that has no rows."""
    cost, flow = np.empty(largest_branch(tree)), np.zeros(largest_branch(tree))
    loads, weight = np.zeros(len(prices)), np.empty(tree.leaf.shape[1])
    entropy = paid = unsent = 0.0
    for d in range(first, last):
        parent, link, leaf, first_pair = branch_of(tree, d)
        sum_down(parent, link, prices, cost)
        cost[0] = np.inf
        for pair in range(len(leaf)):
            cheapest, wanted = unsent_price, demand[first_pair + pair]
            for k in range(len(weight)):
                cheapest = min(cheapest, cost[leaf[pair, k]])
            total = left_out = _weight((unsent_price - cheapest) / temperature)
            for k in range(len(weight)):
                weight[k] = _weight((cost[leaf[pair, k]] - cheapest) / temperature)
                total += weight[k]
            for k in range(len(weight)):
                flow[leaf[pair, k]] += wanted / total * weight[k]
                if len(splits):
                    splits[first_pair + pair, k] = weight[k] / total
            paid, unsent = paid + wanted * cheapest, unsent + wanted / total * left_out
            entropy += wanted * np.log(total) if total > 1 else 0.0
        drain_up(parent, link, flow, loads)
    return loads, paid - temperature * entropy, paid, unsent
