"""Dantzig-Wolfe decomposition by groups of destinations, for either objective."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from tebench.optimum.master import Master
from tebench.optimum.pricing import UNSENT_PRICE, FlowSolution, Instance, Solution

TARGET_GAP = 1e-8
SMOOTHING = 0.7
TIE_BREAK = 1e-9


class Columns(NamedTuple):
    """What one set of prices gives. Of two ``proof`` values, the higher is the better bound."""

    utilisation: np.ndarray  # [G, E]
    costs: np.ndarray  # [G]
    proof: float


class Decomposition[Found: (Solution, FlowSolution)](ABC):
    """Mixes cheapest-path routings until their value meets the bound that the prices prove."""

    unsent_price, sign = np.inf, 1

    def __init__(
        self, instance: Instance, master: Master, prices: np.ndarray, first: Columns
    ) -> None:
        self.instance, self.master = instance, master
        self.tried, self.proof, self.best_prices = [prices], first.proof, prices
        self._best_duals: np.ndarray | None = None
        master.offer(first.utilisation, first.costs, origin=0)

    @abstractmethod
    def prices(self, duals: np.ndarray) -> np.ndarray:
        """``[E]`` the master's link duals, as prices for a unit of demand."""

    @abstractmethod
    def columns(self, prices: np.ndarray) -> Columns: ...

    @property
    @abstractmethod
    def gap(self) -> float: ...

    @abstractmethod
    def solution(self) -> Found: ...

    def best_of(self, *solutions: Found) -> Found:
        """The best routing among them, with the best bound."""
        routing = min(solutions, key=lambda solution: self.sign * solution[0])
        proof = max(solutions, key=lambda solution: self.sign * solution[1])
        return type(routing)(routing[0], proof[1], routing.splits, proof.prices)

    def advance(self) -> bool:
        """Solve the master and offer it new columns. False once there is no more to gain."""
        master = self.master
        if not master.solve() or self.gap <= TARGET_GAP:
            return False
        # The master's duals swing widely; prices near the best so far give better columns. If
        # those give none, the duals themselves either do or prove the mix optimal.
        best = self._best_duals
        for pull in (0.0,) if best is None else (SMOOTHING, 0.0):
            anchor = 0 if self._best_duals is None else self._best_duals * pull
            duals = master.link_duals * (1 - pull) + anchor
            self.tried.append(self.prices(duals + _tie_break(master.utilisation)))
            found = self.columns(self.tried[-1])
            if found.proof > self.proof:
                self.proof, self.best_prices, self._best_duals = found.proof, self.tried[-1], duals
            if master.offer(found.utilisation, found.costs, origin=len(self.tried) - 1):
                return True
        return False

    def splits(self) -> np.ndarray:
        """``[P, K]``, rebuilt from the prices of the columns in the mix."""
        ratios = np.zeros(self.instance.paths.exists.shape)
        for origin, weights in self.master.weights_by_origin().items():
            self.add_splits(origin, weights, ratios)
        return ratios

    def add_splits(self, origin: int, weights: np.ndarray, ratios: np.ndarray) -> None:
        self.instance.add_splits(self.tried[origin], weights, ratios, self.unsent_price)


class LeastMlu(Decomposition[Solution]):
    def __init__(self, instance: Instance) -> None:
        utilisation, bound = instance.respond(instance.per_capacity)
        self.unit = float(utilisation.sum(axis=0).max()) or 1.0
        first = Columns(utilisation / self.unit, np.zeros(len(utilisation)), bound)
        super().__init__(instance, Master(*utilisation.shape), instance.per_capacity, first)

    def prices(self, duals: np.ndarray) -> np.ndarray:
        return duals * self.instance.per_capacity

    def columns(self, prices: np.ndarray) -> Columns:
        utilisation, bound = self.instance.respond(prices)
        return Columns(utilisation / self.unit, np.zeros(len(utilisation)), bound)

    @property
    def mlu(self) -> float:
        return float(self.master.utilisation.max()) * self.unit

    @property
    def gap(self) -> float:
        return self.mlu / self.proof - 1 if self.proof else 0.0

    def solution(self) -> Solution:
        return Solution(self.mlu, self.proof, self.splits, self.best_prices)


class MostFlow(Decomposition[FlowSolution]):
    """A column costs the share of all demand that it leaves unsent. The first sends nothing."""

    unsent_price, sign = UNSENT_PRICE, -1

    def __init__(self, instance: Instance) -> None:
        self.instance, self.offered = instance, float(instance.demand.sum()) or 1.0
        prohibitive = np.full(len(instance.capacity), 2 * UNSENT_PRICE)
        first = self.columns(prohibitive)
        master = Master(len(first.costs), len(prohibitive), full_at_one=True)
        super().__init__(instance, master, prohibitive, first)

    def prices(self, duals: np.ndarray) -> np.ndarray:
        return duals * self.offered * self.instance.per_capacity

    def columns(self, prices: np.ndarray) -> Columns:
        routed = self.instance.route(prices, UNSENT_PRICE)
        bound = self.instance.flow_bound(prices, routed)
        return Columns(
            routed.loads * self.instance.per_capacity, routed.unsent / self.offered, -bound
        )

    @property
    def overload(self) -> float:
        """What HiGHS's tolerance let through, and the routing must be scaled down by."""
        return max(1.0, float(self.master.utilisation.max()))

    @property
    def flow(self) -> float:
        total = float(self.instance.demand.sum())
        return min(total * max(0.0, 1 - self.master.cost) / self.overload, -self.proof)

    @property
    def gap(self) -> float:
        return 1 + self.flow / self.proof if self.instance.demand.any() else 0.0

    def solution(self) -> FlowSolution:
        bound = -self.proof if self.instance.demand.any() else 0.0
        return FlowSolution(
            self.flow, bound, lambda: self.splits() / self.overload, self.best_prices
        )


def _tie_break(utilisation: np.ndarray) -> np.ndarray:
    """Tiny prices that steer traffic off the busiest links where the real prices are equal.

    Most links have no real price. Without this, each new column overloads different ones.
    """
    pressure = (utilisation / utilisation.max()) ** 8 if utilisation.any() else utilisation + 1
    return TIE_BREAK * pressure / pressure.sum()
