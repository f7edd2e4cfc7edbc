"""Geminet's ablation: the update works on each path's logit, not on link prices."""

from collections.abc import Iterator
from typing import Any, ClassVar

import torch
from pydantic import Field
from torch import Tensor

import tebench
from tebench import Problem, Setup
from tebench_baselines.parts.layers import (
    last,
    log_capacity,
    mlp,
    relative_capacity,
    relative_demand,
)
from tebench_baselines.parts.memory import in_groups, pair_blocks, recomputed
from tebench_baselines.parts.path_update import refine

PATHS_A_STEP = 160_000


class GeminetPath(tebench.Method):
    """Geminet's ablation: learns to update each path's logit, with no link prices.

    An MLP changes each logit from the utilisation and capacity of the path's busiest link, the MLU
    and the demand. The inputs are scaled as Geminet's are, and the first logits come from a network
    like Geminet's MLP 1.
    """

    revision = 1
    supports = tebench.Supports(any_path_order=True, any_units=True, objectives=("mlu", "flow"))
    plain_recipe: ClassVar = {"partitions": 1, "checkpointing": False}

    class Options(tebench.Options):
        learning_rate: float = Field(7e-3, gt=0)
        iterations: int = Field(10, ge=0)
        mlp1_width: int = Field(8, ge=1)
        mlp2_width: int = Field(16, ge=1)
        checkpointing: bool = False

    def __init__(self, options: Options, setup: Setup) -> None:
        super().__init__(options, setup)
        self.mlp1 = mlp([2, options.mlp1_width, options.mlp1_width, 1], output_scale=0.1)
        self.mlp2 = mlp([4, options.mlp2_width, options.mlp2_width, 1], output_scale=0.1)

    @classmethod
    def defaults(cls, setup: Setup) -> dict[str, Any]:
        by_size = super().defaults(setup)
        if not by_size:
            return {}
        schedule = {"steps": 300, "batch_size": 1, "learning_rate": 0.03, "validations": 5}
        return by_size | schedule | in_groups(setup.paths.path_count, PATHS_A_STEP)

    @classmethod
    def search_space(cls, setup: Setup) -> dict[str, list[Any]]:
        return super().search_space(setup) | {"iterations": [10, 6, 3]}

    def forward(self, problem: Problem) -> Tensor:
        return last(self.iterates(problem))

    def iterates(self, problem: Problem) -> Iterator[Tensor]:
        options, capacity = self.options, log_capacity(problem)
        demand = relative_demand(problem).log1p()[:, :, None].expand(-1, -1, problem.paths.k)
        bottleneck = problem.path_min(relative_capacity(problem))

        def start(pairs: slice) -> Tensor:
            return problem.on_rows(
                self.mlp1, demand[:, pairs, :, None], bottleneck[:, pairs, :, None]
            )

        def update(pairs: slice, features: list[Tensor], link: Tensor, position: Tensor) -> Tensor:
            at_busiest = capacity.gather(1, link.flatten(1)).view_as(link)
            return problem.on_rows(self.mlp2, *features, at_busiest[..., None])[..., 0]

        first = map(recomputed(start, options.checkpointing), pair_blocks(problem))
        logits = torch.cat(list(first), dim=1)
        return refine(
            problem, logits[..., 0], demand, update, options.iterations, options.checkpointing
        )
