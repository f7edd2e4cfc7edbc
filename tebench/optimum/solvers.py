"""The solvers by name."""

from collections.abc import Callable
from functools import partial

from tebench.errors import unknown_name
from tebench.optimum.certified import solve
from tebench.optimum.pricing import Instance, Solution
from tebench.optimum.whole_lp import SOLVERS, solve_whole

CERTIFIED = "certified"


def find_solver(name: str) -> Callable[[Instance], Solution]:
    if name.lower() == CERTIFIED:
        return solve
    if name.lower() not in SOLVERS:
        raise unknown_name("solver", name, [CERTIFIED, *SOLVERS])
    return partial(solve_whole, solver=name.lower())
