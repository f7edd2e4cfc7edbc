"""``worst:F``: a search for the demands within a factor F that suit a method least."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
import torch

from tebench.data.dataset import Snapshots, Times
from tebench.kernels.passes import live_paths, path_sum
from tebench.measuring.evaluation import Evaluation
from tebench.measuring.feed import Feed
from tebench.measuring.inputs import unchanged
from tebench.measuring.scoring import outcome, over_optimum
from tebench.methods.method import Method
from tebench.network.problem import Problem
from tebench.objectives import MLU
from tebench.optimum.pricing import Solution
from tebench.records.record import Distribution, ScenarioResult, WorstCase
from tebench.system.progress import tracked

STARTS = 8
DRAWS = 20
"""Evaluations of random demands from each start, the same for every method."""
STEPS = 80
"""Evaluations that then climb from the worst of those."""
FIRST_STRIDE, LAST_STRIDE = 0.5, 0.03
MOMENTUM = 0.5


@dataclass(frozen=True)
class _Point:
    """Demands of ``start * factor ** place``, with ``place`` ``[P]`` from -1 to 1."""

    place: np.ndarray
    score: float
    gap: float
    slope: np.ndarray | None


class WorstCaseSearch(Evaluation):
    """Its snapshots are the starts. ``matrix`` ``[N, N]`` is the worst of the last `result`."""

    def __init__(self, feed: Feed, times: Times, title: str, factor: float) -> None:
        order = np.random.default_rng([feed.dataset.seed, 13]).permutation(np.asarray(times))
        busy = (time for time in order.tolist() if feed.dataset.snapshots([time]).demand.any())
        super().__init__(feed, sorted(islice(busy, STARTS)), title)
        self.factor, self.matrix = factor, np.empty((0, 0))

    def result(self, method: Method, title: str | None = None) -> ScenarioResult:
        dataset, climbs = self.feed.dataset, []
        with _weights_frozen(method.eval()):
            for time in tracked(self.times.tolist(), f"Searching: {title or self.title}"):
                climbs.append(_Climb(method, self.feed, dataset.snapshots([time]), self.factor))
                climbs[-1].search(np.random.default_rng([dataset.seed, 14, time]))
        worst = max(climbs, key=lambda climb: climb.best.score)
        self.matrix, paths = dataset.traffic.matrix(worst.start.times[0]).copy(), worst.start.paths
        self.matrix[paths.source, paths.target] *= self.factor**worst.best.place
        scores = np.array([climb.best.score for climb in climbs])
        return ScenarioResult(
            normalized_mlu=Distribution.of(scores),
            per_snapshot=scores.round(8).tolist(),
            optimum_gap=max(climb.best.gap for climb in climbs),
            worst_case=WorstCase(
                starts=self.times.tolist(),
                evaluations=DRAWS + STEPS,
                search="gradient" if all(climb.has_gradient for climb in climbs) else "random",
                snapshot=int(worst.start.times[0]),
            ),
        )


class _Climb:
    def __init__(self, method: Method, feed: Feed, start: Snapshots, factor: float) -> None:
        self.method, self.feed, self.start, self.factor = method, feed, start, factor
        self.has_gradient = True
        self._last_splits: torch.Tensor | None = None
        self.best = self._at(np.zeros(start.paths.pair_count))

    def search(self, random: np.random.Generator) -> None:
        for _ in range(DRAWS - 1):
            self._visit(self._drawn(random))
        point, heading = self.best, np.zeros_like(self.best.place)
        for stride in np.geomspace(FIRST_STRIDE, LAST_STRIDE, STEPS):
            if self.has_gradient and point.slope is not None:
                heading = MOMENTUM * heading + point.slope / (np.abs(point.slope).sum() or 1)
                point = self._visit((point.place + stride * np.sign(heading)).clip(-1, 1))
            else:
                changed = random.random(len(heading)) < max(stride / 2, 2 / len(heading))
                self._visit(np.where(changed, self._drawn(random), self.best.place))

    def _drawn(self, random: np.random.Generator) -> np.ndarray:
        """A corner: a few pairs or many at their highest, or those of a few nodes."""
        paths, share = self.start.paths, math.exp(random.uniform(math.log(0.02), math.log(0.6)))
        owner = (np.arange(paths.pair_count), paths.source, paths.target)[random.integers(3)]
        return np.where(random.random(owner.max() + 1)[owner] < share, 1.0, -1.0)

    def _visit(self, place: np.ndarray) -> _Point:
        point = self._at(place)
        if point.score > self.best.score:
            self.best = point
        return point

    def _at(self, place: np.ndarray) -> _Point:
        snapshots = replace(self.start, demand=self.start.demand * self.factor**place)
        splits, slope = self._answer(snapshots)
        optimum = MLU.solve(next(snapshots.instances()))
        mlu = outcome(splits, snapshots, MLU).value
        score = float(over_optimum(mlu, np.array([optimum.lower_bound]), MLU)[0])
        if slope is not None:
            slope = slope - _slope_of_optimum(snapshots, optimum)
        return _Point(place, score, optimum.mlu / optimum.lower_bound - 1, slope)

    def _answer(self, snapshots: Snapshots) -> tuple[torch.Tensor, np.ndarray | None]:
        """The splits, and ``[P]`` the gradient of log MLU in the demands' logarithms."""
        problem = self.feed.shown(snapshots)
        if self.has_gradient:
            try:
                return self._with_slope(
                    problem.with_demand(problem.demand.clone().requires_grad_())
                )
            except RuntimeError:  # It leaves torch, or its gradient does not fit in memory.
                self.has_gradient = False
        with torch.no_grad(), unchanged(problem):
            return self.method(problem), None

    def _with_slope(self, problem: Problem) -> tuple[torch.Tensor, np.ndarray | None]:
        with torch.enable_grad():
            splits = torch.as_tensor(self.method(problem))
            last, self._last_splits = self._last_splits, splits.detach()
            # Splits that never change have a gradient too, of zero.
            if not splits.requires_grad and last is not None and not last.equal(splits):
                self.has_gradient = False
                return splits, None
            mlu = problem.mlu(splits.to(problem.demand))
            (gradient,) = torch.autograd.grad(mlu.log().sum(), problem.demand)
        return splits, (gradient * problem.demand.detach())[0].nan_to_num(0, 0, 0).cpu().numpy()


def _slope_of_optimum(snapshots: Snapshots, optimum: Solution) -> np.ndarray:
    """``[P]`` each pair's share of what the demand pays under the optimal prices."""
    costs = path_sum(snapshots.paths, optimum.prices[None])[0]
    live = live_paths(snapshots.paths, snapshots.capacity)[0]
    cheapest = np.where(live.any(axis=1), costs.min(axis=1, where=live, initial=np.inf), 0)
    paid = snapshots.demand[0] * cheapest
    return paid / paid.sum()


@contextmanager
def _weights_frozen(method: Method) -> Iterator[None]:
    """Then splits need a gradient only if they depend on the demand."""
    trained = [weight for weight in method.parameters() if weight.requires_grad]
    for weight in trained:
        weight.requires_grad_(False)
    try:
        yield
    finally:
        for weight in trained:
            weight.requires_grad_(True)
