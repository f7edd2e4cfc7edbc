"""The certified solver: Dantzig-Wolfe decomposition by groups of destinations."""

import numpy as np

from tebench.optimum.master import Master
from tebench.optimum.pricing import Instance, Solution
from tebench.optimum.whole_lp import solve_whole

SOLVER_VERSION = 1
"""Raise this when the bounds would change, so that cached optima are renewed."""
TARGET_GAP = 1e-8
MOST_ROUNDS = 400
MOST_WORK = 10**10
"""Pivots times matrix entries. Limits not in seconds give the same bounds on every machine."""
SMALL_PATH_COUNT = 30_000
SMALL_WORK = 2 * 10**7
"""Where hundreds of links are tight the master stalls, and a small LP is quicker solved whole."""
SMOOTHING = 0.7
TIE_BREAK = 1e-9


def solve(instance: Instance) -> Solution:
    """Mix cheapest-path routings until their MLU meets the bound that the prices prove."""
    per_capacity = instance.per_capacity
    tried = [per_capacity]
    first = instance.respond(per_capacity)
    unit = float(first.utilisation.sum(axis=0).max()) or 1.0
    master = Master(*first.utilisation.shape)
    master.offer(first.utilisation / unit, origin=0)
    lower_bound, best_duals = first.lower_bound, None

    def gap_is_open() -> bool:
        return bool(master.utilisation.max() * unit > lower_bound * (1 + TARGET_GAP))

    improvable = True
    while improvable and master.solve() and gap_is_open() and len(tried) < MOST_ROUNDS:
        if instance.paths.path_count <= SMALL_PATH_COUNT and master.work > SMALL_WORK:
            return solve_whole(instance)
        if master.work > MOST_WORK:
            break
        # The master's duals swing widely; prices near the best so far give better columns. If
        # those give none, the duals themselves either do or prove the mix optimal.
        for pull in (0.0,) if best_duals is None else (SMOOTHING, 0.0):
            duals = master.link_duals * (1 - pull) + (
                0 if best_duals is None else best_duals * pull
            )
            tried.append((duals + _tie_break(master.utilisation)) * per_capacity)
            response = instance.respond(tried[-1])
            if response.lower_bound > lower_bound:
                lower_bound, best_duals = response.lower_bound, duals
            improvable = master.offer(response.utilisation / unit, origin=len(tried) - 1) > 0
            if improvable:
                break
    mlu, mix = float(master.utilisation.max()) * unit, master.weights_by_origin()

    def splits() -> np.ndarray:
        ratios = np.zeros((instance.paths.pair_count, instance.paths.k))
        for origin, weights in mix.items():
            instance.add_splits(tried[origin], weights, ratios)
        return ratios

    return Solution(mlu, lower_bound, splits)


def _tie_break(utilisation: np.ndarray) -> np.ndarray:
    """Tiny prices that steer traffic off the busiest links where the real prices are equal.

    Most links have no real price. Without this, each new column overloads different ones.
    """
    pressure = (utilisation / utilisation.max()) ** 8
    return TIE_BREAK * pressure / pressure.sum()
