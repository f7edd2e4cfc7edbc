"""How traffic answers link prices, and what the prices prove, under each objective."""

from typing import NamedTuple

import torch
from torch import Tensor

from tebench import Problem
from tebench_baselines.parts.layers import relative_capacity, safe_divide

HARD_MINIMUM = 1e5
"""Prices scaled to this peak make the softmin choose as the minimum does."""


class Outcome(NamedTuple):
    utilisation: Tensor  # [B, E]
    cost: Tensor  # [B, 1] above 0, and lower is better


class Response:
    """For the MLU, as far as the method can tell. Prices and evidence are ``[B, E]``."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self._weight = problem, relative_capacity(problem)

    def splits(self, prices: Tensor) -> Tensor:
        return self.problem.softmin_splits(prices)

    def utilisation(self, prices: Tensor) -> Tensor:
        return self.problem.utilisation(self.problem.softmin_loads(prices))

    def outcome(self, prices: Tensor) -> Outcome:
        utilisation = self.utilisation(prices)
        return Outcome(utilisation, utilisation.amax(dim=1, keepdim=True))

    def target(self, prices: Tensor, relative_load: Tensor) -> Tensor:
        """``[B, 1]`` the level that priced links should share: their mean, by price * capacity."""
        worth = prices * self._weight
        # The added trace makes the mean 1 while no link has a price.
        return ((worth * relative_load).sum(dim=1, keepdim=True) + 1e-6) / (
            worth.sum(dim=1, keepdim=True) + 1e-6
        )

    def loss(self, outcome: Outcome, sharpness: float) -> Tensor:
        """``[B, 1]`` a cost to descend on, in which nearly busiest links count too."""
        if not sharpness:
            return outcome.cost
        unit = outcome.cost.detach()
        relative = safe_divide(outcome.utilisation, unit)
        return unit * (sharpness * relative).logsumexp(dim=1, keepdim=True) / sharpness

    def certificate(self, prices: Tensor, evidence: Tensor) -> Tensor:
        """The prices from which to prove a bound."""
        return evidence

    def least_cost(self, certificate: Tensor) -> Tensor:
        """``[B, 1]`` Σ demand * cheapest path cost / Σ price * capacity, in float32.

        It ranks certificates and trains them. The benchmark proves the bound again in float64.
        """
        with torch.no_grad():
            peak = certificate.amax(dim=1, keepdim=True)
            cheapest_loads = self.problem.softmin_loads(
                HARD_MINIMUM * safe_divide(certificate, peak)
            )
        paid = (certificate * cheapest_loads).sum(dim=1, keepdim=True)
        return safe_divide(paid, (certificate * self.problem.capacity).sum(dim=1, keepdim=True))


class FlowResponse(Response):
    """For total flow. The cost is 1 plus the share of demand that is unsent or over a capacity.

    That counts flow twice if it crosses two overloaded links, and needs nothing path-sized.
    """

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._offered = problem.demand.sum(dim=1, keepdim=True)

    def outcome(self, prices: Tensor) -> Outcome:
        loads, unsent = self.problem.softmin_loads_and_unsent(prices)
        lost = unsent + (loads - self.problem.capacity).relu().sum(dim=1, keepdim=True)
        return Outcome(self.problem.utilisation(loads), 1 + safe_divide(lost, self._offered))

    def target(self, prices: Tensor, relative_load: Tensor) -> Tensor:
        return torch.ones_like(self._offered)

    def loss(self, outcome: Outcome, sharpness: float) -> Tensor:
        return outcome.cost

    def certificate(self, prices: Tensor, evidence: Tensor) -> Tensor:
        """The prices themselves, in the LP's unit. A failed link proves most at a full price."""
        in_unit = (prices.detach() / self.problem.unsent_price).clamp_max(1)
        return in_unit.masked_fill(self.problem.capacity == 0, 1)

    def least_cost(self, certificate: Tensor) -> Tensor:
        """No routing delivers more than y·c + Σ demand * max(0, 1 - cheapest path price)."""
        problem = self.problem
        cheapest = problem.path_sum(certificate).masked_fill(~problem.exists, 1).amin(dim=2)
        most = (certificate * problem.capacity).sum(dim=1, keepdim=True)
        most = most + (problem.demand * (1 - cheapest).relu()).sum(dim=1, keepdim=True)
        return 2 - safe_divide(most, self._offered)


def response_to(problem: Problem) -> Response:
    return {"mlu": Response, "flow": FlowResponse}[problem.objective](problem)
