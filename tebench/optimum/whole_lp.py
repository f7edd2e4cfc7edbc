"""The whole path LP, in HiGHS or Gurobi: the reference for the certified solver."""

from collections.abc import Callable

import highspy
import numpy as np
import scipy.sparse

from tebench.errors import TebenchError
from tebench.kernels.passes import link_sum, live_paths
from tebench.optimum.master import INFINITY, quiet_highs
from tebench.optimum.pricing import Instance, Solution

MOST_HOPS = 100_000_000
GUROBI_TOO_LARGE = 10010
GUROBI_FREE_VARIABLES = 2000

Solver = Callable[[scipy.sparse.csc_array, int], tuple[np.ndarray, np.ndarray]]
"""Minimises the last variable, all ≥ 0. The first rows (as many as given) equal 1 and the others
are ≤ 0. Returns the variables and the rows' duals."""


class SolverUnavailable(TebenchError):
    """The solver is missing, unlicensed, or licensed for smaller problems only."""


def solve_whole(instance: Instance, solver: str = "highs") -> Solution:
    """Solve with a variable for each live path. Both bounds are recomputed from the answer."""
    paths = instance.paths
    if solver == "gurobi" and paths.path_count >= GUROBI_FREE_VARIABLES:
        # An empty LP of this size meets the licence's limit before the real one is built.
        _gurobi(scipy.sparse.csc_array((1, min(paths.path_count, 10_000) + 1)), 0)
    if paths.hop_count > MOST_HOPS:
        raise SolverUnavailable("The whole LP is too large to build. Use the certified solver.")
    usable = live_paths(paths, instance.capacity[None])[0]
    usable = np.where(usable.any(axis=1, keepdims=True), usable, paths.exists)
    values, duals = SOLVERS[solver](_constraints(instance, usable), paths.pair_count)
    splits = np.zeros(usable.shape)
    splits[usable] = np.maximum(values[:-1], 0)
    splits /= splits.sum(axis=1, keepdims=True)
    loads = link_sum(paths, (splits * instance.demand[:, None])[None])[0]
    prices = np.maximum(-duals[paths.pair_count :], 0) * instance.per_capacity
    lower_bound = instance.respond(prices).lower_bound
    return Solution(float((loads * instance.per_capacity).max()), lower_bound, lambda: splits)


def _constraints(instance: Instance, usable: np.ndarray) -> scipy.sparse.csc_array:
    paths = instance.paths
    links, start = paths.hops()
    slots = np.arange(usable.size)
    unit = instance.respond(instance.per_capacity).utilisation.sum(axis=0).max() or 1.0
    sent = np.repeat(instance.demand[slots // paths.k] / unit, np.diff(start))
    shape = (paths.topology.link_count, usable.size)
    on_links = scipy.sparse.csc_array((sent * instance.per_capacity[links], links, start), shape)
    of_pairs = scipy.sparse.csc_array((np.ones(usable.size), (slots // paths.k, slots)))
    keep = np.flatnonzero(usable)
    blocks = [[of_pairs[:, keep], None], [on_links[:, keep], -np.ones((shape[0], 1))]]
    return scipy.sparse.block_array(blocks, format="csc")


def _highs(matrix: scipy.sparse.csc_array, equalities: int) -> tuple[np.ndarray, np.ndarray]:
    rows, columns = matrix.shape
    is_equality = np.arange(rows) < equalities
    highs = quiet_highs()
    # HiGHS drops smaller entries, and a large graph's pairs each load a link very little.
    highs.setOptionValue("small_matrix_value", 1e-12)
    nothing = (0, np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0))
    highs.addRows(rows, np.where(is_equality, 1, -INFINITY), is_equality.astype(float), *nothing)
    cost = (np.arange(columns) == columns - 1).astype(float)
    entries = (matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32), matrix.data)
    highs.addCols(
        columns, cost, np.zeros(columns), np.full(columns, INFINITY), matrix.nnz, *entries
    )
    highs.run()
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        status = highs.modelStatusToString(highs.getModelStatus())
        raise TebenchError(f"HiGHS ended with '{status}'. Use the certified solver.")
    solution = highs.getSolution()
    return np.array(solution.col_value), np.array(solution.row_dual)


def _gurobi(matrix: scipy.sparse.csc_array, equalities: int) -> tuple[np.ndarray, np.ndarray]:
    instead = "The default solver and the method `lp` need no licence, and find the same optimum."
    try:
        import gurobipy
    except ImportError:
        raise SolverUnavailable(f"gurobipy is not installed. {instead}") from None
    rows, columns = matrix.shape
    is_equality = np.arange(rows) < equalities
    settings = {"OutputFlag": 0, "FeasibilityTol": 1e-9, "OptimalityTol": 1e-9}
    try:
        with gurobipy.Env(params=settings) as env, gurobipy.Model(env=env) as model:
            variables = model.addMVar(
                columns, obj=(np.arange(columns) == columns - 1).astype(float)
            )
            senses = np.where(is_equality, "=", "<")
            added = model.addMConstr(matrix.tocsr(), variables, senses, is_equality.astype(float))
            model.optimize()
            return np.array(variables.X), np.array(added.Pi)
    except gurobipy.GurobiError as error:
        if error.errno != GUROBI_TOO_LARGE:
            raise SolverUnavailable(f"Gurobi cannot run: {error.message}. {instead}") from None
        raise SolverUnavailable(
            "This LP is too large for Gurobi's size-limited licence, which stops at "
            f"{GUROBI_FREE_VARIABLES:,} variables. {instead}"
        ) from None


SOLVERS: dict[str, Solver] = {"highs": _highs, "gurobi": _gurobi}
