"""Geminet (NSDI 2026): learn how to update link prices, and route by their softmin."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import torch
from pydantic import Field
from torch import Tensor, nn

import tebench
from tebench import Paths, Problem, Setup
from tebench_baselines.parts.layers import (
    log_capacity,
    mean_capacity,
    mlp,
    relative_demand,
    safe_divide,
)

NEARNESS_POWER = 8
INPUT_SCALES = (1.0, 3.0, 0.3, 1.0, 1.0)
"""They bring MLP 2's inputs to like sizes."""
FIRST_STEP, STEP_DECAY = 3.0, 0.8
DECAY_PACE = 1 / 3
"""The decay compounds over the iterations, so it learns more slowly than the other weights."""


class Geminet(tebench.Method):
    """Learns to update link prices, and routes by their softmin.

    The softmin of the right prices is the optimum of the entropy-smoothed problem. MLP 1 maps each
    path's demand and bottleneck capacity to a potential load, whose sum on a link is that link's
    first price. MLP 2 then updates each price from its link's state, `iterations` times.

    It differs from the paper in these ways:

    - A price step is the tanh of MLP 2's output, times a learned size that starts at 3 and shrinks
      by a learned factor at each iteration. Without that bound, the prices of long paths swing and
      training never settles. A model saved by revision 1 opens with that revision's unbounded
      steps, and keeps its scores.
    - MLP 2 reads the price as the paper's does. In place of raw flow, capacity and MLU, it reads
      utilisation over MLU, the eighth power of that, the logarithm of relative capacity, and MLU
      over the first iteration's MLU.
    - The loss is the mean over the last `scored_iterates` iterations, so that a model which swings
      and happens to land well loses.
    - MLP 1's sums are divided by the largest number of paths on a link. Its last layer starts at a
      tenth of the usual size, and MLP 2's starts at zero.
    - For total flow, which the paper leaves open, not sending is one more path of price 10, and MLP
      2 reads the utilisation itself.
    """

    revision = 2
    supports = tebench.Supports(any_path_order=True, any_units=True, objectives=("mlu", "flow"))

    input_scales: Tensor

    class Options(tebench.Options):
        learning_rate: float = Field(7e-3, gt=0)
        iterations: int = Field(10, ge=0)
        mlp1_width: int = Field(8, ge=1)
        mlp1_layers: int = Field(2, ge=1)
        mlp2_width: int = Field(16, ge=1)
        mlp2_layers: int = Field(2, ge=1)
        scored_iterates: int = Field(4, ge=1)

    def __init__(self, options: Options, setup: Setup) -> None:
        super().__init__(options, setup)
        self.mlp1 = mlp([2, *[options.mlp1_width] * options.mlp1_layers, 1], output_scale=0.1)
        self.mlp2 = mlp([5, *[options.mlp2_width] * options.mlp2_layers, 1], output_scale=0.0)
        for layer in list(self.mlp2)[:-1:2]:
            nn.init.kaiming_uniform_(layer.get_parameter("weight"))
        self.log_step = nn.Parameter(torch.tensor(math.log(FIRST_STEP)))
        self.log_decay = nn.Parameter(torch.tensor(math.log(STEP_DECAY) / DECAY_PACE))
        self.register_buffer("input_scales", torch.tensor(INPUT_SCALES), persistent=False)

    @classmethod
    def defaults(cls, setup: Setup) -> dict[str, Any]:
        """On the largest networks, convergence at the usual rate stops on an early plateau."""
        is_slow = setup.converge and setup.paths.path_count > 2_000_000
        return super().defaults(setup) | ({"learning_rate": 0.021} if is_slow else {})

    @classmethod
    def search_space(cls, setup: Setup) -> dict[str, list[Any]]:
        sizes = {"mlp1_layers": [2, 3, 4, 5], "iterations": [10, 6, 3], "mlp2_layers": [2, 1]}
        return super().search_space(setup) | sizes

    def forward(self, problem: Problem) -> Tensor:
        *_, prices = self.price_steps(problem)
        return problem.softmin_splits(prices)

    def loss(self, problem: Problem, actual: Problem) -> Tensor:
        """The last few iterates count, so that one which swings and happens to land well loses."""
        *earlier, (prices, _) = self._stages(problem)
        if problem.objective == "flow":
            return actual.softmin_loss(prices)
        utilisations = [
            seen if seen is not None and actual is problem else _utilisation(actual, at)
            for at, seen in [*earlier, (prices, None)][-self.options.scored_iterates :]
        ]
        return tebench.mlu_loss(torch.cat(utilisations), self.options.sharpness)

    def iterates(self, problem: Problem) -> Iterator[Tensor]:
        return map(problem.softmin_splits, self.price_steps(problem))

    def price_steps(self, problem: Problem) -> Iterator[Tensor]:
        """``[B, E]`` the prices λ: first from MLP 1, then after each update."""
        return (prices for prices, _ in self._stages(problem))

    def _stages(self, problem: Problem) -> Iterator[tuple[Tensor, Tensor | None]]:
        """Algorithm 1: the prices ``[B, E]``, with the utilisation at all of them but the last."""
        prices, capacity, first_mlu = self.first_prices(problem), log_capacity(problem), None
        mlp2 = partial(problem.on_rows, self.mlp2)
        for size in self.step_sizes(self.options.iterations):
            utilisation = _utilisation(problem, prices)
            yield prices, utilisation
            mlu = utilisation.amax(dim=1, keepdim=True)
            mlu = torch.where(mlu > 0, mlu, 1)
            first_mlu = mlu if first_mlu is None else first_mlu
            load = utilisation if problem.objective == "flow" else utilisation / mlu
            progress = (mlu / first_mlu).expand_as(prices)
            prices = prices + size * self.direction(mlp2, load, prices, capacity, progress)
        yield prices, None

    def step_sizes(self, count: int) -> Tensor:
        """``[count]``. With steps of one size, the prices of long paths swing and never settle."""
        turns = torch.arange(count, device=self.log_step.device)
        return (self.log_step + DECAY_PACE * turns * self.log_decay).exp()

    def direction(
        self,
        mlp2: Callable[[Tensor], Tensor],
        load: Tensor,
        prices: Tensor,
        capacity: Tensor,
        progress: Tensor,
    ) -> Tensor:
        """MLP 2: (utilisation / MLU, λ, log relative capacity, MLU / first MLU) → -1 to 1.

        It also reads a high power of the load, which picks out the nearly busiest links.
        """
        nearness = load.clamp_max(1) ** NEARNESS_POWER
        inputs = torch.stack((load, nearness, prices, capacity, progress), dim=-1)
        return mlp2(inputs * self.input_scales).squeeze(-1).tanh()

    def price_change(self, relative_load: Tensor, prices: Tensor) -> Tensor:
        """Δλ in the first iteration, on a link of mean capacity."""
        usual = torch.zeros_like(prices), torch.ones_like(prices)
        return self.step_sizes(1) * self.direction(self.mlp2, relative_load, prices, *usual)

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


def _utilisation(problem: Problem, prices: Tensor) -> Tensor:
    return problem.utilisation(problem.softmin_loads(prices))


def _most_paths_on_a_link(paths: Paths, device: torch.device) -> int:
    return int(paths.paths_per_link().max())
