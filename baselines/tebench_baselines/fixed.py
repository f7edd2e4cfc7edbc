"""The demand-blind reference: what a method must beat to show that it responds to demand."""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from typing import Any

import torch
from pydantic import Field
from torch import Tensor

import tebench
from tebench import Problem, Setup
from tebench_baselines.parts.layers import even_split
from tebench_baselines.parts.one_split import LARGEST_LP, Descent, Plan, solve_exactly

MOST_MATRICES, MOST_DEMANDS = 2048, 250_000_000
"""A longer trace is thinned evenly, so that neither time nor memory grows with it."""
PATHS_A_STEP = 200_000
RECENT_STEPS = 24
AS_GOOD_AS_OPTIMAL = 2e-4
NEAR = 0.005
CANDIDATES = 6


class Fixed(tebench.Method):
    """The one split with the best mean score over the training matrices."""

    revision = 2
    supports = tebench.Supports(changing_graphs=False, any_units=True, objectives=("mlu", "flow"))
    splits: Tensor

    class Options(tebench.Options):
        rounds: int = Field(600, ge=0)
        learning_rate: float = Field(0.2, gt=0)
        first_sharpness: float = Field(20.0, gt=0)
        sharpness: float = Field(500.0, gt=0)

    def __init__(self, options: Options, setup: Setup) -> None:
        super().__init__(options, setup)
        self.register_buffer("splits", even_split(setup.paths))
        self.found: list[Tensor] = []

    @classmethod
    def defaults(cls, setup: Setup) -> dict[str, Any]:
        paths = setup.paths.path_count
        if paths > 1_000_000:
            return {"batch_size": 2, "rounds": 300, "learning_rate": 0.4}
        return {"batch_size": max(4, min(256, PATHS_A_STEP // paths))}

    def forward(self, problem: Problem) -> Tensor:
        return self.splits.expand(len(problem.demand), -1, -1)

    def prepare(self, training: Iterable[Problem]) -> None:
        """Descend, and where that proves too little, solve the LP if it is small."""
        if (trace := _as_one_batch(training)) is None:
            return

        @cache  # An easy task ends before it needs them all.
        def optimum(row: int) -> Tensor:
            one = trace.select(slice(row, row + 1))
            return one.value(tebench.optimal_splits(one).float())

        descent = Descent(trace, lambda rows: torch.cat([optimum(row) for row in rows.tolist()]))
        plan = Plan._make(getattr(self.options, name) for name in Plan._fields)
        excess = deque[float](maxlen=RECENT_STEPS)
        for step, values in enumerate(descent.steps(plan), start=1):
            excess.append(float((values - 1).abs().mean()))
            if len(excess) == RECENT_STEPS and max(excess) < AS_GOOD_AS_OPTIMAL:
                break
            if step < plan.rounds and step % math.ceil(plan.rounds / CANDIDATES) == 0:
                self.found.append(descent.splits)
        self.found.append(descent.splits)
        # With failures that vary, rescaling makes the problem one that no LP describes.
        if trace.objective == "mlu" and (trace.capacity > 0).all(0).equal(trace.capacity.any(0)):
            self.training_gap = self._proven_gap(descent)
        self.splits.copy_(self.found[-1])

    def _proven_gap(self, descent: Descent) -> float:
        """The LP's own split is a corner, which new demand can upset. It serves only if need be."""
        trace, value = descent.trace, descent.mean(self.found[-1])
        bound = 1.0 if value < 1 + NEAR else max(1.0, descent.lower_bound())
        if value > bound * (1 + NEAR) and trace.paths.path_count <= LARGEST_LP:
            units = descent.units(torch.arange(len(trace.demand)))
            exact, bound = solve_exactly(trace, 1 / (units * len(units)), self.found[-1])
            if value > bound * (1 + NEAR):
                self.found.append(exact)
                value = descent.mean(exact)
        return max(0.0, value / bound - 1)

    def candidates(self) -> Iterable[dict[str, Tensor]]:
        found, self.found = self.found, []
        return ({"splits": splits} for splits in found)


def _as_one_batch(training: Iterable[Problem]) -> Problem | None:
    """The matrices that have demand, if any do."""
    kept, stride, seen = list[tuple[Tensor, Tensor]](), 1, 0
    for problem in training:
        for row in problem.demand.any(dim=1).nonzero()[:, 0].tolist():
            if seen % stride == 0:
                kept.append((problem.demand[row].clone(), problem.capacity[row]))
            seen += 1
            if len(kept) > min(MOST_MATRICES, MOST_DEMANDS // problem.paths.pair_count):
                kept, stride = kept[::2], 2 * stride
    if not kept:
        return None
    demand, capacity = map(torch.stack, zip(*kept, strict=True))
    return replace(problem, demand=demand, capacity=capacity, has_failures=not capacity.all())
