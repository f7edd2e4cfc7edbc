"""Oblivious routing (Applegate and Cohen 2003), and COPE (SIGCOMM 2006), which extends its LP."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import torch
from pydantic import Field
from scipy import sparse
from scipy.optimize import linprog
from torch import Tensor

import tebench
from tebench import Paths, Problem, Setup
from tebench_baselines.parts.layers import even_split

MOST_ROWS = 60_000
ROWS_AT_ONCE = 400
TOLERANCE = 1e-6


class RatioProgram:
    """The rows which say that no demand loads a link above r times its optimal MLU.

    For each link e, duality gives prices π over the links with ``π·c ≤ r``, under which each
    path of a pair costs at least the share of that pair on e, over e's capacity. The variables
    are the split ratios ``[P * K]``, then each link's prices ``[E, E]``, then r.
    """

    def __init__(self, paths: Paths) -> None:
        self.paths, links, k = paths, paths.topology.link_count, paths.k
        capacity = paths.topology.capacity / paths.topology.mean_capacity
        hops, start = paths.hops()
        self.on_link = sparse.csr_array((np.ones(len(hops)), hops, start), (len(start) - 1, links))
        of_pair = sparse.csr_array(sparse.kron(sparse.eye_array(paths.pair_count), np.ones((1, k))))
        self.of_pair = of_pair
        self.per_capacity = np.divide(1, capacity, out=np.zeros(links), where=capacity > 0)
        self.usable = paths.exists.ravel() & (self.on_link @ (capacity == 0) == 0)
        self.usable |= (of_pair.T @ (of_pair @ self.usable) == 0) & paths.exists.ravel()
        shares, costs = [], []
        for link, crossing in enumerate(self.on_link.T.toarray()):
            share = sparse.csr_array(of_pair * crossing * self.per_capacity[link])
            slots = np.flatnonzero(np.repeat(share.sum(axis=1) > 0, k) & self.usable)
            shares.append(share[slots // k])
            costs.append(-self.on_link[slots])
        worth = sparse.kron(sparse.eye_array(links), capacity[None])
        self.rows = sparse.block_array(
            [
                [sparse.vstack(shares), sparse.block_diag(costs), None],
                [None, worth, -np.ones((links, 1))],
            ]
        )

    def solve(
        self, more_rows: Any = None, most_ratio: float | None = None
    ) -> tuple[np.ndarray, float]:
        """``[P, K]`` the splits with the least r, and that r.

        With ``more_rows`` ``[n, P * K]``, it is their largest value that is minimised and returned.
        """
        slots, rows = len(self.usable), self.rows
        highest = np.r_[
            self.usable, np.full(rows.shape[1] - slots - 1, np.inf), most_ratio or np.inf
        ]
        if more_rows is not None:
            count = more_rows.shape[0]
            padded = sparse.hstack((more_rows, sparse.csr_array((count, rows.shape[1] - slots))))
            rows = sparse.block_array([[rows, None], [padded, -np.ones((count, 1))]])
            highest = np.append(highest, np.inf)
        pairs, width = self.paths.pair_count, len(highest)
        answer = linprog(
            np.arange(width) == width - 1,
            rows,
            np.zeros(rows.shape[0]),
            sparse.hstack((self.of_pair, sparse.csr_array((pairs, width - slots)))),
            np.ones(pairs),
            np.column_stack((np.zeros(width), highest)),
            method="highs-ipm",
        )
        if not answer.success:
            raise tebench.TebenchError(f"HiGHS could not solve the oblivious LP: {answer.message}")
        splits = np.maximum(answer.x[:slots], 0).reshape(pairs, -1) * self.paths.exists
        return splits / splits.sum(axis=1, keepdims=True), answer.fun


class Oblivious(tebench.Method):
    """The one split with the least worst-case normalized MLU over all demands.

    Both the routing and the optimum use the candidate paths. It refuses a network whose LP could
    pass 60,000 rows, which is about 30 nodes.
    """

    revision = 1
    supports = tebench.Supports(changing_graphs=False, gpu=False)
    splits: Tensor
    ratio: Tensor

    def __init__(self, options: Any, setup: Setup) -> None:
        super().__init__(options, setup)
        self.paths = setup.paths
        self.register_buffer("splits", even_split(setup.paths))
        self.register_buffer("ratio", torch.tensor(torch.inf))

    @classmethod
    def refusal(cls, setup: Setup) -> str | None:
        rows = setup.paths.hop_count * setup.paths.k
        if rows <= MOST_ROWS:
            return None
        return (
            f"its LP would have up to {rows:,} rows, and the limit is {MOST_ROWS:,}, which suits "
            "about 30 nodes. Use a smaller network or --k; `fixed` and `hedging` scale."
        )

    def prepare(self, training: Iterable[Problem]) -> None:
        splits, ratio = RatioProgram(self.paths).solve()
        self.splits.copy_(torch.from_numpy(splits))
        self.ratio.fill_(ratio)

    def forward(self, problem: Problem) -> Tensor:
        return self.splits.expand(len(problem.demand), -1, -1)


class Cope(Oblivious):
    """The least worst MLU over the training matrices, near the oblivious ratio on all others.

    It keeps within `envelope` times that ratio, and is fitted once, on all of training. It has the
    size limit of `oblivious`.
    """

    revision = 1
    supports = tebench.Supports(changing_graphs=False, exact_demand=False, gpu=False)

    class Options(tebench.Options):
        envelope: float = Field(1.5, ge=1)

    def prepare(self, training: Iterable[Problem]) -> None:
        """A (matrix, link) gets its row only once a solution has overloaded it."""
        demand = torch.cat([problem.demand for problem in training]).cpu().double().numpy()
        program = RatioProgram(self.paths)
        splits, oblivious = program.solve()
        most_ratio, worst = self.options.envelope * oblivious * (1 + TOLERANCE), 0.0
        rows: list[sparse.csr_array] = []
        while True:
            shares = program.of_pair @ (program.on_link * splits.reshape(-1, 1))
            utilisation = demand @ shares * program.per_capacity
            if not rows:
                demand, utilisation = (x / (utilisation.max() or 1) for x in (demand, utilisation))
            overloaded = _worst_on_each_link(utilisation, worst + TOLERANCE)
            if not overloaded:
                break
            for time, link in overloaded:
                sent = np.repeat(demand[time], self.paths.k) * program.per_capacity[link]
                rows.append(sparse.csr_array(program.on_link[:, [link]].T * sent))
            splits, worst = program.solve(sparse.vstack(rows), most_ratio)
        self.splits.copy_(torch.from_numpy(splits))
        self.ratio.fill_(most_ratio)


def _worst_on_each_link(utilisation: np.ndarray, limit: float) -> list[tuple[int, int]]:
    """``[T, E]`` → the (time, link) of each link's few highest values above ``limit``."""
    highest = np.argsort(-utilisation, axis=0)[: max(1, ROWS_AT_ONCE // utilisation.shape[1])]
    return [
        (int(t), int(link))
        for (_, link), t in np.ndenumerate(highest)
        if utilisation[t, link] > limit
    ]
