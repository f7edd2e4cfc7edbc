"""What a routing is scored by."""

from tebench.errors import unknown_name
from tebench.objectives.flow import TotalFlow
from tebench.objectives.interface import Objective
from tebench.objectives.mlu import Mlu

__all__ = ["FLOW", "MLU", "OBJECTIVES", "Objective", "find_objective"]

MLU, FLOW = Mlu(), TotalFlow()
OBJECTIVES: dict[str, Objective] = {objective.name: objective for objective in (MLU, FLOW)}


def find_objective(name: str) -> Objective:
    if name.lower() not in OBJECTIVES:
        raise unknown_name("objective", name, OBJECTIVES)
    return OBJECTIVES[name.lower()]
