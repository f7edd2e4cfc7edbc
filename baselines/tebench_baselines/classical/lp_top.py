"""LP-top, the demand-pinning baseline of the Teal paper."""

import math

import torch
from pydantic import Field
from torch import Tensor

import tebench
from tebench import Problem


class LpTop(tebench.Method):
    """Solves the largest demands on full capacity, and puts the rest on their first path."""

    revision = 1
    supports = tebench.Supports(objectives=("mlu", "flow"), gpu=False)

    class Options(tebench.Options):
        share: float = Field(0.1, gt=0, le=1)

    def forward(self, problem: Problem) -> Tensor:
        count = math.ceil(self.options.share * problem.paths.pair_count)
        largest = problem.demand.topk(count, dim=1).indices
        is_top = torch.zeros_like(problem.demand, dtype=torch.bool).scatter(1, largest, True)
        solved = tebench.optimal_splits(problem.with_demand(problem.demand * is_top))
        first = problem.usable & (problem.usable.cumsum(dim=2) == 1)
        return torch.where(is_top[:, :, None], solved, first)
