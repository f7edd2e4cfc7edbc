"""The whole LP, in HiGHS or Gurobi: the reference for the certified solver."""

import functools
import os
from collections.abc import Callable
from typing import Any, NamedTuple

import highspy
import numpy as np
import scipy.sparse

from tebench.errors import NotApplicable, TebenchError
from tebench.optimum.all_paths import AllPaths
from tebench.optimum.forms import Form, LinkForm, PathForm
from tebench.optimum.master import INFINITY, quiet_highs
from tebench.optimum.pricing import FlowSolution, Instance, Solution

MOST_HOPS = 100_000_000
GUROBI_TOO_LARGE = 10010
GUROBI_FREE_VARIABLES = 2000


class Program(NamedTuple):
    """Minimise ``cost`` over variables ≥ 0. The first rows equal their limits; the rest are ≤."""

    matrix: scipy.sparse.csc_array
    cost: np.ndarray
    limits: np.ndarray
    equalities: int


Solver = Callable[[Program], tuple[np.ndarray, np.ndarray]]
"""Returns the variables and the rows' duals."""


def variable_count(instance: Instance) -> int:
    """One a path; or, over all paths, one for each destination and link."""
    if isinstance(instance, AllPaths):
        return (len(instance.paths.tree.pair_start) - 1) * len(instance.capacity)
    return instance.paths.path_count


def solve_whole(instance: Instance, solver: str = "highs") -> Solution:
    """The least MLU. Both bounds are recomputed from the answer."""
    form = _form(instance, solver)
    links = len(instance.capacity)
    unit = instance.respond(instance.per_capacity).utilisation.sum(axis=0).max() or 1.0
    blocks = [[form.balance, None], [form.utilisation / unit, -np.ones((links, 1))]]
    cost = np.append(np.zeros(form.balance.shape[1]), 1)
    values, duals = _solved(solver, form, blocks, cost, np.zeros(links))
    used = form.tidied(values[:-1], form.supply)
    prices = np.maximum(-duals, 0) * instance.per_capacity
    mlu, bound = float((form.utilisation @ used).max()), instance.respond(prices).lower_bound
    return Solution(max(mlu, bound), bound, lambda: form.splits(used), prices)


def solve_whole_flow(instance: Instance, solver: str = "highs") -> FlowSolution:
    """The most flow, with a variable for what each row of the balance leaves unsent."""
    form, unit = _form(instance, solver), float(instance.demand.mean()) or 1.0
    rows, columns = form.balance.shape
    blocks = [[form.balance, scipy.sparse.eye_array(rows)], [form.utilisation, None]]
    cost = np.append(np.zeros(columns), form.worth / unit)
    values, duals = _solved(solver, form, blocks, cost, np.ones(len(instance.capacity)))
    sent = np.maximum(form.supply - values[columns:], 0)
    used = form.tidied(values[:columns], sent)
    overload = max(1.0, float((form.utilisation @ used).max()))
    prices = np.maximum(-duals, 0) * unit * instance.per_capacity
    flow, bound = float((sent * form.worth).sum()) / overload, instance.flow_bound(prices)
    return FlowSolution(min(flow, bound), bound, lambda: form.splits(used) / overload, prices)


def solve_whole_shortest(instance: Instance, length: np.ndarray, mlu: float) -> np.ndarray:
    """``[P, K]`` the splits with the least traffic times ``length`` ``[E]``, within this MLU."""
    form = _form(instance, "highs")
    cost = form.utilisation.T @ (length * instance.capacity)
    blocks, limits = [[form.balance], [form.utilisation / mlu]], np.ones(len(length))
    values, _ = _solved("highs", form, blocks, cost / cost.mean(), limits)
    return form.splits(form.tidied(values, form.supply))


def _form(instance: Instance, solver: str) -> Form:
    count = variable_count(instance)
    if solver == "gurobi" and count >= GUROBI_FREE_VARIABLES:
        # An empty LP of this size meets the licence's limit before the real one is built.
        size = min(count, 10_000) + 1
        _gurobi(Program(scipy.sparse.csc_array((1, size)), np.ones(size), np.zeros(1), 0))
    if instance.paths.hop_count > MOST_HOPS:
        raise NotApplicable("The whole LP is too large to build. Use the certified solver.")
    return LinkForm(instance) if isinstance(instance, AllPaths) else PathForm(instance)


def _solved(
    solver: str, form: Form, blocks: list, cost: np.ndarray, link_limits: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The variables, and the duals of the links' rows."""
    matrix, rows = scipy.sparse.block_array(blocks, format="csc"), len(form.supply)
    values, duals = SOLVERS[solver](
        Program(matrix, cost, np.append(form.supply, link_limits), rows)
    )
    return np.maximum(values, 0), duals[rows:]


def _highs(program: Program) -> tuple[np.ndarray, np.ndarray]:
    matrix, cost, limits, equalities = program
    rows, columns = matrix.shape
    is_equality = np.arange(rows) < equalities
    highs = quiet_highs()
    # HiGHS drops smaller entries, and a large graph's pairs each load a link very little.
    highs.setOptionValue("small_matrix_value", 1e-12)
    nothing = (0, np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0))
    highs.addRows(rows, np.where(is_equality, limits, -INFINITY), limits, *nothing)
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


@functools.cache
def _gurobi_environment(process_id: int) -> Any:
    """One a process. Opening it checks the licence, perhaps with a server, and is not solving."""
    import gurobipy

    return gurobipy.Env(params={"OutputFlag": 0, "FeasibilityTol": 1e-9, "OptimalityTol": 1e-9})


def _gurobi(program: Program) -> tuple[np.ndarray, np.ndarray]:
    instead = "The default solver and the method `lp` need no licence, and find the same optimum."
    try:
        import gurobipy
    except ImportError:
        raise NotApplicable(f"gurobipy is not installed. {instead}") from None
    matrix, cost, limits, equalities = program
    is_equality = np.arange(len(limits)) < equalities
    try:
        with gurobipy.Model(env=_gurobi_environment(os.getpid())) as model:
            variables = model.addMVar(len(cost), obj=cost)
            senses = np.where(is_equality, "=", "<")
            added = model.addMConstr(matrix.tocsr(), variables, senses, limits)
            model.optimize()
            return np.array(variables.X), np.array(added.Pi)
    except gurobipy.GurobiError as error:
        if error.errno != GUROBI_TOO_LARGE:
            raise NotApplicable(f"Gurobi cannot run: {error.message}. {instead}") from None
        raise NotApplicable(
            "This LP is too large for Gurobi's size-limited licence, which stops at "
            f"{GUROBI_FREE_VARIABLES:,} variables. {instead}"
        ) from None


SOLVERS: dict[str, Solver] = {"highs": _highs, "gurobi": _gurobi}
