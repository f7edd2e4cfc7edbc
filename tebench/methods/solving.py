"""The LP solvers, for methods that use them."""

import numpy as np
import torch
from torch import Tensor

from tebench.errors import TebenchError
from tebench.network.problem import Problem
from tebench.objectives import find_objective
from tebench.optimum.limited import Limited
from tebench.optimum.pricing import Instance
from tebench.optimum.solvers import CERTIFIED, solver_name


def optimal_splits(
    problem: Problem, solver: str = CERTIFIED, limits: Tensor | None = None
) -> Tensor:
    """``[B, P, K]`` split ratios that are optimal for the demand and objective of ``problem``.

    Args:
        solver: ``certified``, or ``highs`` or ``gurobi`` for the whole LP. All run on the CPU.
        limits: ``[1 or B, P, K]`` the largest ratio that each path may have; ``certified`` only.
    """
    solver, objective = solver_name(solver), find_objective(problem.objective)
    rows = zip(_as_array(problem.capacity), _as_array(problem.demand), strict=True)
    instances = [Instance(problem.paths, *row) for row in rows]
    if limits is not None:
        allowed = _as_array((limits * problem.usable).expand(len(instances), -1, -1))
        if solver != CERTIFIED:
            raise TebenchError("Only the certified solver takes limits. Leave out `solver`.")
        if allowed.min() < 0 or (objective.sends_all and allowed.sum(axis=2).min() < 1 - 1e-5):
            raise TebenchError("Limits must not be negative, and a pair's must sum to 1 or more.")
        instances = [
            Limited(one.paths, one.capacity, one.demand, row)
            for one, row in zip(instances, allowed, strict=True)
        ]
    splits = np.stack([objective.solve(instance, solver).splits() for instance in instances])
    return torch.from_numpy(splits).to(problem.device)


def _as_array(values: Tensor) -> np.ndarray:
    return values.detach().cpu().double().contiguous().numpy()
