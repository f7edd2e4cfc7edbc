"""The Dantzig-Wolfe master problem: the best mix of known routings."""

import highspy
import numpy as np

INFINITY = highspy.kHighsInf
NEW_ROWS_AT_ONCE = 50
IDLE_ROUNDS = 6
CHOOSE_SIMPLEX = 0
"""HiGHS then takes the primal simplex after new columns, and the dual one after new rows."""


def quiet_highs() -> highspy.Highs:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("parallel", "off")
    highs.setOptionValue("primal_feasibility_tolerance", 1e-9)
    highs.setOptionValue("dual_feasibility_tolerance", 1e-9)
    return highs


class Master:
    """Minimise U over weights that sum to 1 in each group, with every link's utilisation ≤ U.

    With ``full_at_one``, U is 1, and the mix's cost is minimised instead.
    A column is one group's utilisations ``[E]`` under one routing, in units near the optimum.
    A link gets its row only once a solution has overloaded it.
    """

    def __init__(self, group_count: int, link_count: int, full_at_one: bool = False) -> None:
        self.group_count = group_count
        self.columns = np.empty((0, link_count))
        self.costs = np.empty(0)
        self.group = np.empty(0, int)
        self.origin = np.empty(0, int)
        self.idle = np.empty(0, int)
        self.links = np.empty(0, int)
        self.work = 0
        self.weights = np.empty(0)
        self.utilisation = np.zeros(link_count)
        self.link_duals = np.zeros(link_count)
        self.group_duals = np.full(group_count, np.inf)
        self._highs = quiet_highs()
        self._highs.setOptionValue("presolve", "off")
        self._highs.setOptionValue("simplex_strategy", CHOOSE_SIMPLEX)
        cost_and_range = (0.0, 1.0, 1.0) if full_at_one else (1.0, 0.0, INFINITY)
        self._highs.addCol(*cost_and_range, 0, np.empty(0, np.int32), np.empty(0))
        ones = np.ones(group_count)
        self._highs.addRows(group_count, ones, ones, *_packed(np.empty((group_count, 0))))

    def offer(self, columns: np.ndarray, costs: np.ndarray, origin: int) -> int:
        """Take those of the groups' columns ``[G, E]`` that improve the mix; return how many."""
        # einsum, unlike @, does not wake BLAS's threads, which would spin against the kernels'.
        priced = costs + np.einsum("ge,e->g", columns, self.link_duals)
        groups = np.flatnonzero(priced < self.group_duals - 1e-11)
        count, taken = len(groups), columns[groups]
        entries = np.hstack((np.eye(self.group_count)[groups], taken[:, self.links]))
        lowest, highest = np.zeros(count), np.full(count, INFINITY)
        self._highs.addCols(count, costs[groups], lowest, highest, *_packed(entries))
        self.costs = np.append(self.costs, costs[groups])
        self.columns = np.vstack((self.columns, taken))
        self.group = np.append(self.group, groups)
        self.origin = np.append(self.origin, np.full(count, origin))
        self.idle = np.append(self.idle, np.zeros(count, int))
        return count

    def solve(self) -> bool:
        """Update the weights, utilisations and duals. False if HiGHS found no optimum."""
        while True:
            self._highs.run()
            if self._highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
                self._highs.clearSolver()  # An ill-conditioned basis is the usual cause.
                self._highs.run()
            if self._highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
                return False
            self.work += self._highs.getInfo().simplex_iteration_count * self._highs.getNumNz()
            solution = self._highs.getSolution()
            values = np.maximum(solution.col_value, 0)
            # Renormalising makes the mix a true routing whatever HiGHS's tolerances allowed.
            self.weights = values[1:] / np.bincount(self.group, values[1:])[self.group]
            used = np.flatnonzero(self.weights)
            self.utilisation = np.einsum("c,ce->e", self.weights[used], self.columns[used])
            if not self._add_overloaded_links(values[0]):
                duals = np.array(solution.row_dual)
                self.group_duals = duals[: self.group_count]
                self.link_duals[self.links] = np.maximum(-duals[self.group_count :], 0)
                self._drop_idle_columns(np.array(solution.col_dual[1:]))
                return True

    @property
    def cost(self) -> float:
        return float((self.weights * self.costs[: len(self.weights)]).sum())

    def weights_by_origin(self) -> dict[int, np.ndarray]:
        """For each routing in the last solved mix, ``[G]`` its weight in each group."""
        mix: dict[int, np.ndarray] = {}
        for column in np.flatnonzero(self.weights):
            weights = mix.setdefault(int(self.origin[column]), np.zeros(self.group_count))
            weights[self.group[column]] = self.weights[column]
        return mix

    def _drop_idle_columns(self, reduced_costs: np.ndarray) -> None:
        """Columns are dense, so each one kept slows every later pivot."""
        self.idle = np.where((reduced_costs > 1e-9) & (self.weights == 0), self.idle + 1, 0)
        kept = self.idle < IDLE_ROUNDS
        if not kept.all():
            dropped = 1 + np.flatnonzero(~kept).astype(np.int32)
            self._highs.deleteCols(len(dropped), dropped)
            self.columns, self.weights = self.columns[kept], self.weights[kept]
            self.costs = self.costs[kept]
            self.group, self.origin, self.idle = (
                self.group[kept],
                self.origin[kept],
                self.idle[kept],
            )

    def _add_overloaded_links(self, limit: float) -> bool:
        excess = self.utilisation - limit
        excess[self.links] = 0
        worst = np.argsort(-excess, kind="stable")[:NEW_ROWS_AT_ONCE]
        links = worst[excess[worst] > 1e-10]
        count = len(links)
        if count:
            entries = np.hstack((np.full((count, 1), -1.0), self.columns[:, links].T))
            self._highs.addRows(
                count, np.full(count, -INFINITY), np.zeros(count), *_packed(entries)
            )
            self.links = np.append(self.links, links)
        return count > 0


def _packed(dense: np.ndarray) -> tuple[int, np.ndarray, np.ndarray, np.ndarray]:
    """The rows of ``dense`` in the compressed form that HiGHS takes."""
    rows, columns = np.nonzero(dense)
    starts = np.searchsorted(rows, np.arange(len(dense)))
    return len(rows), starts.astype(np.int32), columns.astype(np.int32), dense[rows, columns]
