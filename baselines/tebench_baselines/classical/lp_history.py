"""The LP, given the past matrices in place of the forecast."""

from dataclasses import replace
from typing import Any

import torch
from pydantic import Field
from torch import Tensor

import tebench
from tebench import Problem, Setup
from tebench_baselines.parts.layers import safe_divide
from tebench_baselines.parts.one_split import least_mean_mlu


class LpEma(tebench.Method):
    """Solves for an exponential average of the past matrices.

    A matrix of age a weighs `decay` to the power a.
    """

    revision = 1
    supports = tebench.Supports(exact_demand=False, history=True, gpu=False)

    class Options(tebench.Options):
        decay: float = Field(0.4, gt=0, le=1)

    @classmethod
    def search_space(cls, setup: Setup) -> dict[str, list[Any]]:
        return {"decay": [0.4, 0.7, 0.15, 0.9]}

    def forward(self, problem: Problem) -> Tensor:
        assert problem.history is not None
        weights = _by_age(problem.history, self.options.decay)
        return tebench.optimal_splits(problem.with_demand(weights @ problem.history))


class LpWindow(tebench.Method):
    """The one split with the least weighted mean MLU over the past matrices.

    Each matrix is scaled to the same total, and one of age a weighs `decay` to the power a. It is
    one LP up to 10,000 paths, and a smoothed descent above that.
    """

    revision = 1
    supports = tebench.Supports(exact_demand=False, history=True, gpu=False)

    class Options(tebench.Options):
        decay: float = Field(0.75, gt=0, le=1)

    @classmethod
    def search_space(cls, setup: Setup) -> dict[str, list[Any]]:
        return {"decay": [0.75, 0.55, 0.9, 0.35]}

    def forward(self, problem: Problem) -> Tensor:
        assert problem.history is not None
        shares = safe_divide(problem.history, problem.history.sum(dim=2, keepdim=True))
        weights = _by_age(problem.history, self.options.decay)
        windows = (
            replace(problem, demand=past, capacity=capacity.expand(len(past), -1), history=None)
            for past, capacity in zip(shares, problem.capacity, strict=True)
        )
        return torch.stack([least_mean_mlu(window, weights) for window in windows])


def _by_age(history: Tensor, decay: float) -> Tensor:
    """``[window]`` weights that sum to 1, the oldest matrix's first."""
    weights = decay ** torch.arange(history.shape[1]).flip(0).to(history)
    return weights / weights.sum()
