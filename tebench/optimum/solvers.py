"""The solvers by name."""

from tebench.errors import unknown_name

CERTIFIED = "certified"


def solver_name(asked: str) -> str:
    from tebench.optimum.whole_lp import SOLVERS

    if asked.lower() not in (CERTIFIED, *SOLVERS):
        raise unknown_name("solver", asked, [CERTIFIED, *SOLVERS])
    return asked.lower()
