"""The solvers by name."""

from tebench.errors import unknown_name
from tebench.optimum.whole_lp import SOLVERS

CERTIFIED = "certified"


def solver_name(asked: str) -> str:
    if asked.lower() not in (CERTIFIED, *SOLVERS):
        raise unknown_name("solver", asked, [CERTIFIED, *SOLVERS])
    return asked.lower()
