"""The iteration that `geminet-plus` and `dual-descent` share; they differ only in the update.

Prices are never negative. The best prices so far are kept, so stopping later is never worse, and
so are the prices that prove the best bound.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple, Self

import torch
from pydantic import Field
from torch import Tensor

import tebench
from tebench import Problem, Setup
from tebench_baselines.parts.layers import log_capacity, safe_divide
from tebench_baselines.parts.responses import Outcome, Response, response_to
from tebench_baselines.parts.sampled import (
    Contradicted,
    SampledResponse,
    cores_left_to_the_kernels,
    is_worth_sampling,
)

BOUND_EVERY = 5
ROUNDING = 1e-5
"""A smaller gain is float32 noise, which should not choose between two routings."""
WARM_SHARE = 0.5
"""A warm start keeps this much of the last prices; whole, they would grow without end."""


class Observation(NamedTuple):
    """What an update may read, all free of scale. Tensors are ``[B, E]`` unless marked."""

    relative_load: Tensor  # utilisation / MLU; for total flow, the utilisation itself
    prices: Tensor
    log_capacity: Tensor
    progress: Tensor  # [B, 1] the cost / the first cost
    target: Tensor  # [B, 1] the relative_load that priced links should share


class Step(NamedTuple):
    """An update's result. ``evidence`` ``[B, E]`` are the prices it offers for the bound."""

    change: Tensor
    evidence: Tensor
    memory: tuple[Tensor, ...]


class Stage(NamedTuple):
    prices: Tensor
    outcome: Outcome
    best_prices: Tensor
    evidence: Tensor


class IterationOptions(tebench.Options):
    iterations: int = Field(40, ge=0)
    warm_start: bool = False
    sampling: bool = True


class PriceIteration(tebench.Method):
    Options = IterationOptions

    def __init__(self, options: IterationOptions, setup: Setup) -> None:
        super().__init__(options, setup)
        self._previous: tuple[object, Tensor] | None = None

    def update(self, seen: Observation, memory: tuple[Tensor, ...], iteration: int) -> Step:
        """The change of prices. ``memory`` is empty at first, and then what the last step left."""
        raise NotImplementedError

    def response(self, problem: Problem) -> Response:
        return response_to(problem)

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
        prices = best_prices = capacity.new_zeros(capacity.shape) if start is None else start
        outcome = first = response.outcome(prices)
        best_cost = first.cost
        memory: tuple[Tensor, ...] = ()
        yield Stage(prices, outcome, best_prices, (first.utilisation == first.cost).float())
        for iteration in range(iterations):
            load = safe_divide(outcome.utilisation, problem.tight_utilisation(outcome.utilisation))
            progress, target = safe_divide(outcome.cost, first.cost), response.target(prices, load)
            seen = Observation(load, prices, capacity, progress, target)
            change, evidence, memory = self.update(seen, memory, iteration)
            prices = (prices + change).relu()
            outcome = response.outcome(prices)
            improved = outcome.cost < best_cost * (1 - ROUNDING)
            best_prices = torch.where(improved, prices, best_prices)
            best_cost = torch.where(improved, outcome.cost, best_cost).detach()
            yield Stage(prices, outcome, best_prices, evidence)

    def _answer(self, problem: Problem, certify: bool) -> tuple[Tensor, Tensor]:
        rows = range(len(problem.demand))
        if len(rows) == 1 or not (self.options.warm_start or self._samples(problem)):
            return self._search(problem, certify)
        splits, evidence = zip(
            *(self._search(problem.select(slice(r, r + 1)), certify) for r in rows), strict=True
        )
        return torch.cat(splits), torch.cat(evidence)

    def _samples(self, problem: Problem) -> bool:
        is_plain = problem.objective == "mlu" and problem.history is None
        is_wanted = self.options.sampling and is_plain and not problem.demand.requires_grad
        return is_wanted and is_worth_sampling(problem.paths, self.options.iterations)

    def _search(self, problem: Problem, certify: bool) -> tuple[Tensor, Tensor]:
        """The best split ratios ``[B, P, K]``, and the best prices for the bound ``[B, E]``."""
        start = self._previous[1] if self._previous and self._previous[0] is problem.paths else None
        response, prices = self.response(problem), None
        if self._samples(problem):
            with suppress(Contradicted), cores_left_to_the_kernels():
                sampled = SampledResponse(problem, self.options.iterations)
                _, evidence = self._iterate(sampled, start, certify)
                prices = sampled.confirmed_prices()
        if prices is None:
            prices, evidence = self._iterate(response, start, certify)
        if self.options.warm_start:
            self._previous = (problem.paths, WARM_SHARE * prices.detach())
        return response.splits(prices), evidence

    def _iterate(
        self, response: Response, start: Tensor | None, certify: bool
    ) -> tuple[Tensor, Tensor]:
        """``[B, E]`` the best prices, and the best for the bound, which always reads every pair."""
        iterations, evidence = self.options.iterations, torch.zeros_like(response.problem.capacity)
        best_bound = torch.zeros_like(evidence[:, :1])
        for iteration, stage in enumerate(self.stages(response, iterations, start)):
            if certify and (iteration % BOUND_EVERY == 0 or iteration == iterations):
                certificate = response.certificate(stage.prices, stage.evidence)
                bound = response.least_cost(certificate)
                evidence = torch.where(bound >= best_bound, certificate, evidence)
                best_bound = torch.maximum(bound, best_bound)
        return stage.best_prices, evidence
