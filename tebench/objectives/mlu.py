"""The maximum link utilisation."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from tebench.objectives.interface import Objective
from tebench.optimum.solvers import CERTIFIED

if TYPE_CHECKING:
    from tebench.network.paths import Paths
    from tebench.network.problem import Problem
    from tebench.optimum.pricing import Instance, Solution

PLAUSIBLE = (1e-4, 100.0)


class Mlu(Objective):
    name, title, sign, bound_name, sends_all = "mlu", "MLU", 1, "lower_bound", True
    depends_on_load = False
    targets = (1.01, 1.05, 1.1)
    statistics, tail = ("mean", "p50", "p99", "max"), "p99"

    def problem_type(self) -> type[Problem]:
        from tebench.network.problem import Problem

        return Problem

    def solve(self, instance: Instance, solver: str = CERTIFIED) -> Solution:
        from tebench.optimum.certified import solve
        from tebench.optimum.whole_lp import solve_whole

        return solve(instance) if solver == CERTIFIED else solve_whole(instance, solver)

    def value(
        self, paths: Paths, ratios: np.ndarray, demand: np.ndarray, utilisation: np.ndarray
    ) -> np.ndarray:
        return utilisation.max(axis=1)

    def bound(self, instance: Instance, prices: np.ndarray) -> float:
        return instance.respond(prices).lower_bound

    def advice(self, optimal: np.ndarray, offered: np.ndarray) -> str | None:
        typical = float(np.median(optimal))
        if PLAUSIBLE[0] <= typical <= PLAUSIBLE[1]:
            return None
        return (
            f"The optimal MLU is about {typical:.3g}. Capacities and demands may be in different "
            "units; that leaves normalized MLU and routes unchanged, but not the MLU itself."
        )
