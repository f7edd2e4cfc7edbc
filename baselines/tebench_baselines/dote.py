"""DOTE (NSDI 2023): one MLP from the demand matrices to every path's weight."""

from collections.abc import Iterable
from typing import Any

import torch
from pydantic import Field
from torch import Tensor, nn
from torch.nn.functional import logsigmoid

import tebench
from tebench import Problem, Setup
from tebench_baselines.parts.layers import mlp, safe_divide

SMALLEST_START = 1e-3
LOWEST_OUTPUT = -20.0
"""Dividing by a smaller cap would overflow the gradient."""


class Dote(tebench.Method):
    """An MLP from demand to all path weights. It never sees capacity or topology.

    It reads the current matrix if demand is exact. Otherwise it reads the past matrices and ignores
    the forecast. Under failures it gets the benchmark's local rescaling.

    It differs from the paper in these ways:

    - Inputs are centred on each pair's training mean, and divided by one scale for all pairs.
    - A first layer with more than `full_rate_inputs` inputs learns proportionally more slowly. At
      the full rate, each Adam step would move its outputs in proportion to their number.
    - For total flow, it outputs a cap for each path, all scaled by one factor to fit the links, and
      a pair sends the lesser of its caps and its demand. The caps start in proportion to the mean
      training demand. Under a predictor they become ratios by the forecast.
    """

    revision = 1
    supports = tebench.Supports(
        changing_graphs=False, history=True, any_units=True, objectives=("mlu", "flow")
    )
    mean: Tensor
    deviation: Tensor

    class Options(tebench.Options):
        steps: int = Field(4000, ge=0)
        layers: int = Field(3, ge=1)
        width: int = Field(128, ge=1)
        full_rate_inputs: int = Field(1000, ge=1)

    def __init__(self, options: Options, setup: Setup) -> None:
        super().__init__(options, setup)
        pairs = setup.paths.pair_count
        self.input_count = pairs * max(1, setup.window)
        sizes = [self.input_count, *[options.width] * options.layers, pairs * setup.paths.k]
        self.network = mlp(sizes, nn.ReLU)
        self.register_buffer("mean", torch.zeros(pairs))
        self.register_buffer("deviation", torch.ones(pairs))

    @classmethod
    def defaults(cls, setup: Setup) -> dict[str, Any]:
        """A large network's few steps need a high rate, at which a long run would stall."""
        by_size = super().defaults(setup)
        softened = {"sharpness": 50} if setup.objective == "flow" else {}
        faster = {"learning_rate": 1e-2} if by_size and not setup.converge else {}
        return softened | by_size | faster

    @classmethod
    def search_space(cls, setup: Setup) -> dict[str, list[Any]]:
        return super().search_space(setup) | {"layers": [3, 4, 2], "width": [128, 256]}

    def prepare(self, training: Iterable[Problem]) -> None:
        """Take each pair's mean and standard deviation."""
        total = squares = torch.zeros_like(self.mean, dtype=torch.float64)
        count = 0
        for problem in training:
            demand = problem.demand.double()
            total, squares = total + demand.sum(dim=0), squares + demand.square().sum(dim=0)
            count += len(demand)
        self.mean.copy_(total / count)
        self.deviation.copy_((squares / count - (total / count).square()).clamp_min(0).sqrt())
        if problem.objective == "flow":
            self._start_caps_at_the_mean_demand()

    @torch.no_grad()
    def _start_caps_at_the_mean_demand(self) -> None:
        """One factor scales all caps, so equal ones would shut out most of a large demand."""
        share = safe_divide(self.mean, self.mean.max())
        bias = self.network[-1].get_parameter("bias").view(len(share), -1)
        bias += share.clamp_min(SMALLEST_START).log()[:, None]

    def parameter_groups(self) -> list[dict[str, Any]]:
        """Adam moves each weight by about the rate, so a wide first layer gets a lower one."""
        slowdown = min(1.0, self.options.full_rate_inputs / self.input_count)
        first = {
            "params": list(self.network[0].parameters()),
            "lr": self.options.learning_rate * slowdown,
        }
        return [first, {"params": list(self.network[1:].parameters())}]

    def forward(self, problem: Problem) -> Tensor:
        demand = problem.demand if problem.history is None else problem.history
        # One scale for all pairs keeps the large pairs, which decide the MLU, the loudest.
        inputs = safe_divide(demand - self.mean, self.mean.square().mean().sqrt())
        outputs = self.network(inputs.flatten(1)).view(len(demand), *problem.exists.shape)
        if problem.objective == "flow":
            sharpness = self.options.sharpness if self.training else 0
            return _within_caps(
                problem, outputs.clamp_min(LOWEST_OUTPUT).sigmoid() * problem.usable, sharpness
            )
        # Sigmoids normalised by pair, computed in logarithms so that they cannot all reach zero.
        return problem.softmax(logsigmoid(outputs))


def _within_caps(problem: Problem, caps: Tensor, sharpness: float) -> Tensor:
    """Scale all ``[B, P, K]`` caps to fit. A pair sends the lesser of its caps and its demand."""
    utilisation = problem.utilisation(problem.link_sum(caps))
    busiest = utilisation.amax(dim=1)
    if sharpness:  # The factor is a maximum, so only one link would get a gradient.
        busiest = busiest * torch.linalg.vector_norm(
            safe_divide(utilisation, busiest[:, None]), sharpness, dim=1
        )
    caps = safe_divide(caps, busiest[:, None, None])
    return safe_divide(caps, torch.maximum(caps.sum(dim=2), problem.demand)[:, :, None])
