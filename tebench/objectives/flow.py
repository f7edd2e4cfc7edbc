"""Total flow: a path delivers its flow over ``max(1, the largest utilisation on it)``."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from tebench.objectives.interface import Objective
from tebench.optimum.solvers import CERTIFIED

if TYPE_CHECKING:
    from tebench.network.paths import Paths
    from tebench.network.problem import Problem
    from tebench.optimum.pricing import FlowSolution, Instance

EVERYTHING = 1 - 1e-6
NEXT_TO_NOTHING = 1e-3


class TotalFlow(Objective):
    name, title, sign, bound_name, sends_all = "flow", "flow", -1, "upper_bound", False
    depends_on_load = True
    targets = (0.99, 0.95, 0.9)
    statistics, tail = ("mean", "p25", "p50", "p75"), "p25"

    def problem_type(self) -> type[Problem]:
        from tebench.network.flow_problem import FlowProblem

        return FlowProblem

    def solve(self, instance: Instance, solver: str = CERTIFIED) -> FlowSolution:
        from tebench.optimum.certified import solve_flow
        from tebench.optimum.whole_lp import solve_whole_flow

        return solve_flow(instance) if solver == CERTIFIED else solve_whole_flow(instance, solver)

    def value(
        self, paths: Paths, ratios: np.ndarray, demand: np.ndarray, utilisation: np.ndarray
    ) -> np.ndarray:
        from tebench.kernels.passes import path_argmax

        busiest = path_argmax(paths, utilisation)[0].reshape(len(ratios), -1)
        kept = np.take_along_axis(1 / np.maximum(utilisation, 1), busiest, axis=1)
        return np.einsum("bpk,bpk,bp->b", ratios, kept.reshape(ratios.shape), demand)

    def bound(self, instance: Instance, prices: np.ndarray) -> float:
        return instance.flow_bound(prices)

    def advice(self, optimal: np.ndarray, offered: np.ndarray) -> str | None:
        typical = float(np.median(optimal / offered))
        if typical > EVERYTHING:
            return (
                "The network can carry all of the demand, so total flow has little to tell "
                "methods apart by. Raise the demand with --load, such as --load 2."
            )
        if typical < NEXT_TO_NOTHING:
            return (
                f"The network can carry only {typical:.2g} of the demand. Capacities and demands "
                "may be in different units; --load 2 scales the demand to the network."
            )
        return None

    def reported(self, value: np.ndarray, offered: np.ndarray) -> np.ndarray:
        return value / offered

    def other_scores(self, value: np.ndarray, offered: np.ndarray) -> dict[str, np.ndarray]:
        return {"satisfied_demand": self.reported(value, offered)}
