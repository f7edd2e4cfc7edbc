"""The certified solver: decomposition, and another method where that stalls."""

from collections.abc import Callable

import numpy as np

from tebench.optimum import smoothed
from tebench.optimum.all_paths import AllPaths
from tebench.optimum.decomposition import TARGET_GAP, Decomposition, LeastMlu, MostFlow
from tebench.optimum.limited import Limited
from tebench.optimum.pricing import FlowSolution, Instance, Solution
from tebench.optimum.whole_lp import solve_whole, solve_whole_flow, variable_count

SOLVER_VERSION = 2
"""Raise this when the bounds would change, so that cached optima are renewed."""
MOST_ROUNDS = 400
MOST_WORK = 10**10
"""Pivots times matrix entries. Limits not in seconds give the same bounds on every machine."""
SMALL_LP = 30_000
SMALL_WORK = 2 * 10**7
"""Where hundreds of links are tight the master stalls, and a small LP is quicker solved whole."""
MANY_TIGHT_LINKS = 250
"""With more priced links than this, a larger one goes to the smoothed dual."""
FAIR_GAP = 1e-3


def solve(instance: Instance) -> Solution:
    """The least MLU."""
    return _solved(LeastMlu(instance), solve_whole, smoothed.least_mlu)


def solve_flow(instance: Instance) -> FlowSolution:
    """The most demand that can be delivered."""
    return _solved(MostFlow(instance), solve_whole_flow, smoothed.most_flow)


def bound_over_all_paths(instance: Instance, prices: np.ndarray | None, mlu: float) -> float:
    """What no routing at all is below, after modest work. ``mlu`` is one that a routing attains.

    The ``prices`` of the best routing on the candidates often prove it at once.
    """
    anywhere = AllPaths.of(instance)
    bound = 0.0 if prices is None else anywhere.respond(prices).lower_bound
    if mlu <= bound * (1 + 100 * TARGET_GAP):
        return bound
    work = LeastMlu(anywhere)
    _advance(work, lambda: work.master.work > MOST_WORK / 10 or len(work.tried) >= MOST_ROUNDS)
    return max(bound, work.proof)


def _solved[Found: (Solution, FlowSolution)](
    work: Decomposition[Found],
    whole: Callable[[Instance], Found],
    soften: Callable[[Instance, Found], Found],
) -> Found:
    instance = work.instance

    def is_spent() -> bool:
        return work.master.work > MOST_WORK or len(work.tried) >= MOST_ROUNDS

    if variable_count(instance) <= SMALL_LP and not isinstance(instance, Limited):
        _advance(work, lambda: is_spent() or work.master.work > SMALL_WORK)
        stalled = work.master.work > SMALL_WORK and work.gap > TARGET_GAP
        return whole(instance) if stalled else work.solution()
    if isinstance(instance, AllPaths | Limited):  # The smoothed dual knows neither.
        _advance(work, is_spent)
        return work.solution()
    _advance(
        work, lambda: is_spent() or (_is_crowded(work.master.link_duals) and work.gap > FAIR_GAP)
    )
    if work.gap <= FAIR_GAP:
        return work.solution()
    softened = soften(instance, work.solution())
    if not is_spent() and not _is_crowded(softened.prices * instance.capacity):
        _advance(work, is_spent)  # The crowd was a passing one, so the master can close the gap.
    return work.best_of(work.solution(), softened)


def _advance(work: Decomposition, should_stop: Callable[[], bool]) -> None:
    while work.advance() and not should_stop():
        pass


def _is_crowded(link_values: np.ndarray) -> bool:
    return int(np.count_nonzero(link_values > 1e-3 * link_values.max())) > MANY_TIGHT_LINKS
