"""The iteration that `geminet-plus` and `dual-descent` share; they differ only in the update.

Prices are never negative. The best prices so far are kept, so stopping later is never worse, and
so are the prices that prove the best lower bound.
"""

from collections.abc import Iterator
from typing import NamedTuple, Self

import torch
from pydantic import Field
from torch import Tensor

import tebench
from tebench import Problem, Setup
from tebench_baselines.parts.layers import log_capacity, relative_capacity, safe_divide

BOUND_EVERY = 5
ROUNDING = 1e-5
"""A smaller gain is float32 noise, which should not choose between two routings."""
WARM_SHARE = 0.5
"""A warm start keeps this much of the last prices; whole, they would grow without end."""
HARD_MINIMUM = 1e5
"""Prices scaled to this peak make the softmin choose as the minimum does."""


class Observation(NamedTuple):
    """What an update may read, all free of scale. Tensors are ``[B, E]`` unless marked."""

    relative_load: Tensor  # utilisation / MLU
    prices: Tensor
    log_capacity: Tensor
    progress: Tensor  # [B, 1] MLU / the first MLU
    priced_load: Tensor  # [B, 1] the mean of relative_load, weighted by price * capacity


class Step(NamedTuple):
    """An update's result. ``evidence`` ``[B, E]`` are the prices it offers for the bound."""

    change: Tensor
    evidence: Tensor
    memory: tuple[Tensor, ...]


class Stage(NamedTuple):
    prices: Tensor
    utilisation: Tensor
    best_prices: Tensor
    evidence: Tensor


class Response:
    """How traffic answers prices ``[B, E]``, as far as the method can tell."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    def splits(self, prices: Tensor) -> Tensor:
        return self.problem.softmin_splits(prices)

    def utilisation(self, prices: Tensor) -> Tensor:
        return self.problem.utilisation(self.problem.softmin_loads(prices))


class IterationOptions(tebench.Options):
    iterations: int = Field(40, ge=0)
    warm_start: bool = False


class PriceIteration(tebench.Method):
    Options = IterationOptions

    def __init__(self, options: IterationOptions, setup: Setup) -> None:
        super().__init__(options, setup)
        self._previous: tuple[object, Tensor] | None = None

    def update(self, seen: Observation, memory: tuple[Tensor, ...], iteration: int) -> Step:
        """The change of prices. ``memory`` is empty at first, and then what the last step left."""
        raise NotImplementedError

    def response(self, problem: Problem) -> Response:
        return Response(problem)

    def train(self, mode: bool = True) -> Self:
        self._previous = None  # Every pass over a dataset starts cold.
        return super().train(mode)

    def forward(self, problem: Problem) -> Tensor:
        return self._answer(problem, certify=False)[0]

    def splits_and_prices(self, problem: Problem) -> tuple[Tensor, Tensor]:
        return self._answer(problem, certify=True)

    def iterates(self, problem: Problem) -> Iterator[Tensor]:
        response = self.response(problem)
        stages = self.stages(response, self.options.iterations)
        return (response.splits(stage.best_prices) for stage in stages)

    def stages(
        self, response: Response, iterations: int, start: Tensor | None = None
    ) -> Iterator[Stage]:
        """The state before any update, and after each one."""
        problem, capacity = response.problem, log_capacity(response.problem)
        weight = relative_capacity(problem)
        prices = best_prices = capacity.new_zeros(capacity.shape) if start is None else start
        utilisation = response.utilisation(prices)
        mlu = first_mlu = best_mlu = utilisation.amax(dim=1, keepdim=True)
        memory: tuple[Tensor, ...] = ()
        yield Stage(prices, utilisation, best_prices, (utilisation == mlu).float())
        for iteration in range(iterations):
            relative, worth = safe_divide(utilisation, mlu), prices * weight
            # The added trace makes the mean 1 while no link has a price.
            priced = ((worth * relative).sum(dim=1, keepdim=True) + 1e-6) / (
                worth.sum(dim=1, keepdim=True) + 1e-6
            )
            seen = Observation(relative, prices, capacity, safe_divide(mlu, first_mlu), priced)
            change, evidence, memory = self.update(seen, memory, iteration)
            prices = (prices + change).relu()
            utilisation = response.utilisation(prices)
            mlu = utilisation.amax(dim=1, keepdim=True)
            improved = mlu < best_mlu * (1 - ROUNDING)
            best_prices = torch.where(improved, prices, best_prices)
            best_mlu = torch.where(improved, mlu, best_mlu).detach()
            yield Stage(prices, utilisation, best_prices, evidence)

    def _answer(self, problem: Problem, certify: bool) -> tuple[Tensor, Tensor]:
        if not self.options.warm_start:
            return self._search(problem, certify)
        rows = range(len(problem.demand))
        splits, evidence = zip(
            *(self._search(problem.select(slice(r, r + 1)), certify) for r in rows), strict=True
        )
        return torch.cat(splits), torch.cat(evidence)

    def _search(self, problem: Problem, certify: bool) -> tuple[Tensor, Tensor]:
        """The best split ratios ``[B, P, K]``, and the best prices for the bound ``[B, E]``."""
        iterations, response = self.options.iterations, self.response(problem)
        start = self._previous[1] if self._previous and self._previous[0] is problem.paths else None
        evidence = best_bound = problem.capacity.new_zeros(len(problem.demand), 1)
        for iteration, stage in enumerate(self.stages(response, iterations, start)):
            if certify and (iteration % BOUND_EVERY == 0 or iteration == iterations):
                bound = lower_bound(problem, stage.evidence)
                evidence = torch.where(bound >= best_bound, stage.evidence, evidence)
                best_bound = torch.maximum(bound, best_bound)
        if self.options.warm_start:
            self._previous = (problem.paths, WARM_SHARE * stage.best_prices.detach())
        return response.splits(stage.best_prices), evidence


def lower_bound(problem: Problem, prices: Tensor) -> Tensor:
    """``[B, 1]`` Σ demand * cheapest path cost / Σ price * capacity, in float32.

    It ranks candidates and trains them. The benchmark proves the reported bound again in float64.
    """
    with torch.no_grad():
        sharpened = HARD_MINIMUM * safe_divide(prices, prices.amax(dim=1, keepdim=True))
        cheapest_loads = problem.softmin_loads(sharpened)
    paid = (prices * cheapest_loads).sum(dim=1, keepdim=True)
    return safe_divide(paid, (prices * problem.capacity).sum(dim=1, keepdim=True))
