"""Geminet (NSDI 2026): learn how to update link prices, and route by their softmin."""

from collections.abc import Iterator
from typing import Any

import torch
from pydantic import Field
from torch import Tensor

import tebench
from tebench import Paths, Problem, Setup
from tebench_baselines.parts.layers import (
    log_capacity,
    mean_capacity,
    mlp,
    relative_demand,
    safe_divide,
)


class Geminet(tebench.Method):
    """Learns to update link prices, and routes by their softmin."""

    revision = 1
    supports = tebench.Supports(any_path_order=True, any_units=True, objectives=("mlu", "flow"))

    class Options(tebench.Options):
        learning_rate: float = Field(7e-3, gt=0)
        iterations: int = Field(10, ge=0)
        mlp1_width: int = Field(8, ge=1)
        mlp1_layers: int = Field(2, ge=1)
        mlp2_width: int = Field(16, ge=1)
        mlp2_layers: int = Field(2, ge=1)

    def __init__(self, options: Options, setup: Setup) -> None:
        super().__init__(options, setup)
        self.mlp1 = mlp([2, *[options.mlp1_width] * options.mlp1_layers, 1], output_scale=0.1)
        self.mlp2 = mlp([4, *[options.mlp2_width] * options.mlp2_layers, 1], output_scale=0.1)

    @classmethod
    def defaults(cls, setup: Setup) -> dict[str, Any]:
        """On the largest networks the paper's rate moves the prices too little in the steps."""
        faster = {"learning_rate": 0.03} if setup.paths.path_count > 5_000_000 else {}
        return super().defaults(setup) | faster

    @classmethod
    def search_space(cls, setup: Setup) -> dict[str, list[Any]]:
        sizes = {"mlp1_layers": [2, 3, 4, 5], "iterations": [10, 6, 3], "mlp2_layers": [2, 1]}
        return super().search_space(setup) | sizes

    def forward(self, problem: Problem) -> Tensor:
        *_, prices = self.price_steps(problem)
        return problem.softmin_splits(prices)

    def loss(self, problem: Problem, actual: Problem) -> Tensor:
        *_, prices = self.price_steps(problem)
        return actual.softmin_loss(prices, self.options.sharpness)

    def iterates(self, problem: Problem) -> Iterator[Tensor]:
        return map(problem.softmin_splits, self.price_steps(problem))

    def price_steps(self, problem: Problem) -> Iterator[Tensor]:
        """``[B, E]`` the prices λ: first from MLP 1, then after each update (Algorithm 1)."""
        prices, capacity, first_mlu = self.first_prices(problem), log_capacity(problem), None
        yield prices
        for _ in range(self.options.iterations):
            utilisation = problem.utilisation(problem.softmin_loads(prices))
            mlu = utilisation.amax(dim=1, keepdim=True)
            first_mlu = mlu if first_mlu is None else first_mlu
            progress = safe_divide(mlu, first_mlu).expand_as(prices)
            relative_load = safe_divide(utilisation, problem.tight_utilisation(utilisation))
            prices = prices + self.price_change(relative_load, prices, capacity, progress)
            yield prices

    def price_change(
        self,
        relative_load: Tensor,
        prices: Tensor,
        capacity: Tensor | float = 0.0,
        progress: Tensor | float = 1.0,
    ) -> Tensor:
        """MLP 2: (utilisation / MLU, λ, log relative capacity, MLU / first MLU) → Δλ."""
        others = (
            torch.as_tensor(x, device=prices.device).expand_as(prices) for x in (capacity, progress)
        )
        # Raw λ feeds back on itself, and can grow until the softmin saturates and learning stops.
        return self.mlp2(torch.stack((relative_load, prices.asinh(), *others), dim=-1)).squeeze(-1)

    def first_prices(self, problem: Problem) -> Tensor:
        """``[B, E]`` MLP 1's potential loads, summed on each link.

        A link can carry 100,000 paths, so the sums are divided by the largest count of paths on
        a link.
        """
        demand = relative_demand(problem).log1p()
        total = problem.bottleneck_sum(self.mlp1, demand, mean_capacity(problem))
        if problem.has_failures:
            return safe_divide(
                total, problem.link_sum(problem.usable.float()).amax(1, keepdim=True)
            )
        return total / problem.derived(_most_paths_on_a_link)


def _most_paths_on_a_link(paths: Paths, device: torch.device) -> int:
    return int(paths.paths_per_link().max())
