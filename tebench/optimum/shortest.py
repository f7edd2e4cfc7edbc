"""Among the routings with the least MLU, the one whose traffic travels least far."""

from dataclasses import replace

import numpy as np

from tebench.kernels.passes import link_sum
from tebench.optimum.certified import SMALL_LP
from tebench.optimum.decomposition import Columns, Decomposition
from tebench.optimum.master import Master
from tebench.optimum.pricing import GROUPS, Instance, Solution
from tebench.optimum.whole_lp import solve_whole_shortest

EXACT_SLACK = 1e-9
DECOMPOSED_SLACK = 1e-5
"""The share by which the MLU may rise. With none, the master's prices would have no bound."""
NEAR_ENOUGH = 1e-5
MOST_ROUNDS = 200
MOST_WORK = 10**9
JITTER = 1e-3
"""Tells equally long paths apart, or the master would mix them and split their pairs."""


def slack_for(instance: Instance) -> float:
    is_small = np.count_nonzero(instance.paths.exists[instance.demand > 0]) <= SMALL_LP
    return EXACT_SLACK if is_small else DECOMPOSED_SLACK


def shortest_splits(instance: Instance, best: Solution, length: np.ndarray) -> np.ndarray:
    """``[P, K]``. A large problem gets a fixed amount of work, and may end a little longer."""
    if slack_for(instance) == EXACT_SLACK:
        return solve_whole_shortest(instance, length, best.mlu * (1 + EXACT_SLACK))
    jitter = 1 + JITTER * np.random.default_rng(0).random(len(length))
    work = _Shortest(instance, best, length * jitter)
    while work.advance() and work.gap > NEAR_ENOUGH:
        if len(work.tried) > MOST_ROUNDS or work.master.work > MOST_WORK:
            break
    mixed = work.splits() if len(work.master.weights) else work.first_splits
    return _at_a_vertex(instance, mixed, length, best.mlu * (1 + 2 * DECOMPOSED_SLACK))


def _at_a_vertex(
    instance: Instance, splits: np.ndarray, length: np.ndarray, mlu: float
) -> np.ndarray:
    """Solve again for the split pairs alone. A vertex splits no more than there are full links."""
    paths, used = instance.paths, splits > 0
    is_split = (used.sum(axis=1) > 1) & (instance.demand > 0)
    if not 0 < used[is_split].sum() <= 2 * SMALL_LP:
        return splits
    settled = instance.loads(splits * ~is_split[:, None])
    in_use = replace(paths, tree=paths.tree._replace(leaf=paths.tree.leaf * used)).subset(is_split)
    room = np.maximum(mlu * instance.capacity - settled, 0)
    splits[is_split] = solve_whole_shortest(
        Instance(in_use, room, instance.demand[is_split]), length, 1
    )
    return splits


class _Shortest(Decomposition[Solution]):
    """A column costs its share of the first routing's traffic times length."""

    def __init__(self, instance: Instance, best: Solution, length: np.ndarray) -> None:
        self.best, self.first_splits = best, best.splits()
        flows = self.first_splits * instance.demand[:, None]
        pieces = instance.paths.pieces(GROUPS)
        loads = np.concatenate([link_sum(part, flows[None, pairs]) for pairs, part in pieces])
        self.length = length / (loads.sum(axis=0) * length).sum()
        self.per_limit = instance.per_capacity / (best.mlu * (1 + DECOMPOSED_SLACK))
        first = Columns(loads * self.per_limit, (loads * self.length).sum(axis=1), 0.0)
        master = Master(len(loads), len(length), full_at_one=True)
        super().__init__(instance, master, self.length, first)

    def prices(self, duals: np.ndarray) -> np.ndarray:
        return self.length + duals * self.per_limit

    def columns(self, prices: np.ndarray) -> Columns:
        loads, paid, _ = self.instance.route(prices)
        limit = self.best.mlu * (1 + DECOMPOSED_SLACK)
        proof = paid.sum() - limit * self.instance.worth(prices - self.length)
        return Columns(loads * self.per_limit, (loads * self.length).sum(axis=1), proof)

    @property
    def gap(self) -> float:
        return 1 - self.proof / self.master.cost

    def solution(self) -> Solution:
        return self.best._replace(splits=self.splits)

    def add_splits(self, origin: int, weights: np.ndarray, ratios: np.ndarray) -> None:
        if origin:
            return super().add_splits(origin, weights, ratios)
        sizes = np.diff(self.instance.paths.tree.pair_start[self.instance.groups])
        ratios += self.first_splits * np.repeat(weights, sizes)[:, None]
