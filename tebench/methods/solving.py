"""The LP solvers, for methods that use them."""

from functools import partial

import numpy as np
import torch
from torch import Tensor

from tebench.network.problem import Problem
from tebench.objectives import find_objective
from tebench.optimum.pricing import Instance
from tebench.optimum.solvers import solver_name


def optimal_splits(problem: Problem, solver: str = "certified") -> Tensor:
    """``[B, P, K]`` split ratios that are optimal for the demand and objective of ``problem``.

    ``solver`` is ``certified``, or ``highs`` or ``gurobi`` for the whole LP. All run on the CPU.
    """
    solve = partial(find_objective(problem.objective).solve, solver=solver_name(solver))
    capacity, demand = (
        x.detach().cpu().double().numpy() for x in (problem.capacity, problem.demand)
    )
    rows = zip(capacity, demand, strict=True)
    splits = np.stack([solve(Instance(problem.paths, *row)).splits() for row in rows])
    return torch.from_numpy(splits).to(problem.device)
