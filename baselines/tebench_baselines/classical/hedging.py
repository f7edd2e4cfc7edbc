"""Variable hedging, from Google's Jupiter (SIGCOMM 2022)."""

import torch
from pydantic import Field
from torch import Tensor

import tebench
from tebench import Problem
from tebench_baselines.parts.layers import safe_divide


class Hedging(tebench.Method):
    """Solves for each pair's recent peak, with each path held near its share of capacity.

    A path's ratio is at most its share of the pair's bottleneck capacities, over `spread`. It uses
    the candidate paths, where the paper has paths of one and two hops.
    """

    revision = 1
    supports = tebench.Supports(exact_demand=False, history=True, gpu=False)

    class Options(tebench.Options):
        spread: float = Field(0.5, gt=0, le=1)

    def forward(self, problem: Problem) -> Tensor:
        assert problem.history is not None
        bottleneck = problem.path_min(problem.distinct_capacity)
        total = bottleneck.sum(dim=2, keepdim=True)
        limits = torch.where(total > 0, safe_divide(bottleneck, self.options.spread * total), 1)
        return tebench.optimal_splits(
            problem.with_demand(problem.history.amax(dim=1)), limits=limits
        )
