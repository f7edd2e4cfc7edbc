"""Methods that learn nothing."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import torch
from torch import Tensor

import tebench
from tebench import Paths, Problem, Setup
from tebench_baselines.parts.layers import even_split

BOTH = ("mlu", "flow")


class Shortest(tebench.Method):
    """All demand on the path with the fewest hops; the first such path, among equals."""

    revision = 1
    supports = tebench.Supports(any_units=True, objectives=BOTH)

    def forward(self, problem: Problem) -> Tensor:
        return problem.derived(_on_the_shortest).expand(len(problem.demand), -1, -1)


def _on_the_shortest(paths: Paths, device: torch.device) -> Tensor:
    chosen = np.where(paths.exists, paths.lengths(), np.inf).argmin(axis=1)
    return torch.eye(paths.k, device=device)[torch.from_numpy(chosen).to(device)]


class Uniform(tebench.Method):
    """An even split over each pair's paths."""

    revision = 1
    supports = tebench.Supports(any_path_order=True, any_units=True, objectives=BOTH)

    def forward(self, problem: Problem) -> Tensor:
        return problem.derived(even_split).expand(len(problem.demand), -1, -1)


class Static(tebench.Method):
    """One split for all time, optimal for the mean training matrix."""

    revision = 1
    supports = tebench.Supports(changing_graphs=False, any_units=True, objectives=BOTH, gpu=False)
    splits: Tensor

    def __init__(self, options: Any, setup: Setup) -> None:
        super().__init__(options, setup)
        self.register_buffer("splits", even_split(setup.paths))

    def prepare(self, training: Iterable[Problem]) -> None:
        total, count = torch.zeros(()), 0
        for problem in training:
            total, count = total + problem.demand.double().sum(dim=0), count + len(problem.demand)
        mean = problem.select(slice(1)).with_demand(total[None] / count)
        self.splits.copy_(tebench.optimal_splits(mean)[0])

    def forward(self, problem: Problem) -> Tensor:
        return self.splits.expand(len(problem.demand), -1, -1)


class LinearProgram(tebench.Method):
    """The certified solver, on the demand that the method is given."""

    revision = 1
    supports = tebench.Supports(objectives=BOTH, gpu=False)
    is_certified_solver = True

    def forward(self, problem: Problem) -> Tensor:
        return tebench.optimal_splits(problem)


class Gurobi(tebench.Method):
    """The whole LP in Gurobi, on the demand that the method is given."""

    revision = 1
    supports = tebench.Supports(objectives=BOTH, gpu=False)

    def forward(self, problem: Problem) -> Tensor:
        return tebench.optimal_splits(problem, "gurobi")
