"""The whole LP in outside solvers, each in a process of its own. It needs `pip install ortools`.

OR-Tools carries its own HiGHS, which cannot be loaded beside highspy. So tebench is not imported.
"""

import sys
import time
from typing import Any

import numpy as np
from scipy import sparse

GAP, TIME_LIMIT = 1e-4, 120.0
ANCHORS = ("HiGHS ipm", "HiGHS pdlp", "OR-Tools PDLP")


def by_highs(solver: str, rows: sparse.csr_array, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    import highspy

    highs, count = highspy.Highs(), rows.shape[1]
    options = {
        "output_flag": False,
        "solver": solver,
        "run_crossover": "off",
        "time_limit": TIME_LIMIT,
    }
    for name, value in (options | {"ipm_optimality_tolerance": GAP, "kkt_tolerance": GAP}).items():
        highs.setOptionValue(name, value)  # type: ignore[arg-type]
    highs.addVars(count, np.zeros(count), np.full(count, np.inf))
    highs.changeColCost(count - 1, 1)
    highs.addRows(len(low), low, high, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)
    highs.run()
    return np.array(highs.getSolution().col_value)


def by_ortools(rows: sparse.csr_array, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    from ortools.pdlp import solvers_pb2
    from ortools.pdlp.python import pdlp

    program, count = pdlp.QuadraticProgram(), rows.shape[1]
    program.objective_vector = np.arange(count) // (count - 1) * 1.0
    program.constraint_matrix = sparse.csc_matrix(rows)
    program.constraint_lower_bounds, program.constraint_upper_bounds = low, high
    program.variable_lower_bounds, program.variable_upper_bounds = (
        np.zeros(count),
        np.full(count, np.inf),
    )
    settings: Any = solvers_pb2.PrimalDualHybridGradientParams(num_threads=2)
    settings.termination_criteria.time_sec_limit = TIME_LIMIT
    criteria = settings.termination_criteria.simple_optimality_criteria
    criteria.eps_optimal_relative = criteria.eps_optimal_absolute = GAP
    return pdlp.primal_dual_hybrid_gradient(program, settings).primal_solution


def main(anchor: str, folder: str) -> None:
    """Prints the seconds, and the MLU of the routing that it found."""
    links, pairs = (sparse.load_npz(f"{folder}/{name}.npz") for name in ("links", "pairs"))
    rows = sparse.block_array([[links, -np.ones((links.shape[0], 1))], [pairs, None]], format="csr")
    low, high = (
        np.r_[np.full(links.shape[0], top), np.ones(pairs.shape[0])] for top in (-np.inf, 0)
    )
    start, (maker, solver) = time.perf_counter(), anchor.split()
    found = by_highs(solver, rows, low, high) if maker == "HiGHS" else by_ortools(rows, low, high)
    elapsed, splits = time.perf_counter() - start, np.maximum(found[:-1], 1e-12)
    print(elapsed, (links @ (splits / (pairs.T @ (pairs @ splits)))).max())


if __name__ == "__main__":
    main(*sys.argv[1:])
