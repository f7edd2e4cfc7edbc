"""Geminet's ablation: the update works on each path's logit, not on link prices."""

from collections.abc import Iterator

import torch
from pydantic import Field
from torch import Tensor, nn

import tebench
from tebench import Problem, Setup
from tebench_baselines.parts.layers import (
    last,
    log_capacity,
    mlp,
    relative_capacity,
    relative_demand,
)
from tebench_baselines.parts.path_update import refine

ROWS_AT_ONCE = 2**16


class GeminetPath(tebench.Method):
    """Geminet's ablation: learns to update each path's logit, with no link prices."""

    supports = tebench.Supports(any_path_order=True, any_units=True)

    class Options(tebench.Options):
        learning_rate: float = Field(7e-3, gt=0)
        iterations: int = Field(10, ge=0)
        mlp1_width: int = Field(8, ge=1)
        mlp2_width: int = Field(16, ge=1)

    def __init__(self, options: Options, setup: Setup) -> None:
        super().__init__(options, setup)
        self.mlp1 = mlp([2, options.mlp1_width, options.mlp1_width, 1], output_scale=0.1)
        self.mlp2 = mlp([4, options.mlp2_width, options.mlp2_width, 1], output_scale=0.1)

    def forward(self, problem: Problem) -> Tensor:
        return last(self.iterates(problem))

    def iterates(self, problem: Problem) -> Iterator[Tensor]:
        demand = relative_demand(problem).log1p()[:, :, None].expand(-1, -1, problem.paths.k)
        bottleneck = problem.path_min(relative_capacity(problem)).expand_as(demand)
        logits = _per_path(self.mlp1, torch.stack((demand, bottleneck), dim=3))
        capacity = log_capacity(problem)

        def update(features: Tensor, link: Tensor, position: Tensor) -> Tensor:
            at_busiest = capacity.gather(1, link.flatten(1)).view_as(link)
            return _per_path(self.mlp2, torch.cat((features, at_busiest[..., None]), dim=3))

        return refine(problem, logits, demand, update, self.options.iterations)


def _per_path(network: nn.Module, features: Tensor) -> Tensor:
    """``[B, P, K, features]`` → ``[B, P, K]``, in blocks whose activations stay in cache."""
    blocks = features.flatten(0, 2).split(ROWS_AT_ONCE)
    return torch.cat([network(block) for block in blocks]).view(features.shape[:3])
