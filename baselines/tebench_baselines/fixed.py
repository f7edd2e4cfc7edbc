"""The demand-blind reference: what a method must beat to show that it responds to demand."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache, partial
from typing import Any

import torch
from pydantic import Field
from torch import Tensor

import tebench
from tebench import Problem, Setup
from tebench_baselines.parts.layers import even_split

MOST_DEMANDS = 250_000_000
"""A longer trace is thinned evenly to this many values, which take 1 GB."""
PATHS_A_STEP = 200_000
CHECK_EVERY, RECENT_CHECKS = 3, 8
AS_GOOD_AS_OPTIMAL = 2e-4


class Fixed(tebench.Method):
    """The one split with the best mean score over the training matrices."""

    revision = 1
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

    @classmethod
    def defaults(cls, setup: Setup) -> dict[str, Any]:
        paths = setup.paths.path_count
        if paths > 1_000_000:
            return {"batch_size": 2, "rounds": 300, "learning_rate": 0.4}
        return {"batch_size": max(4, min(256, PATHS_A_STEP // paths))}

    def forward(self, problem: Problem) -> Tensor:
        return self.splits.expand(len(problem.demand), -1, -1)

    def prepare(self, training: Iterable[Problem]) -> None:
        """Descend on the loss, in a smoothed form that sharpens as it goes."""
        trace, options = _as_one_batch(training), self.options
        if trace is None:
            return
        optimum = cache(partial(_optimum, trace))  # An easy task ends before it needs them all.
        # K comes first in memory, where a softmax over it is several times faster.
        logits = self.splits.new_zeros(1, *self.splits.T.shape).requires_grad_()
        adam = torch.optim.Adam([logits], betas=(0.9, 0.99), eps=1e-20, fused=True)
        batches, excess = _batches(trace, options.batch_size), deque[float](maxlen=RECENT_CHECKS)
        for step in range(options.rounds):
            rows, progress = next(batches), step / options.rounds
            batch, sharpness = trace.select(rows), self._sharpness(progress)
            optima = torch.cat([optimum(row) for row in rows.tolist()])
            with torch.enable_grad():
                splits = batch.ratios(logits.mT).contiguous()
                batch.loss(splits, sharpness, optima).backward()
            if step % CHECK_EVERY == 0:
                excess.append(float((batch.value(splits.detach()) / optima - 1).abs().mean()))
                if len(excess) == RECENT_CHECKS and max(excess) < AS_GOOD_AS_OPTIMAL:
                    break
            decay = (1 + math.cos(math.pi * progress)) / 2
            adam.param_groups[0]["lr"] = options.learning_rate * decay
            adam.step()
            adam.zero_grad()
        intact = replace(trace, has_failures=False)
        self.splits.copy_(intact.ratios(logits.detach().mT)[0])

    def _sharpness(self, progress: float) -> float:
        return self.options.first_sharpness ** (1 - progress) * self.options.sharpness**progress


def _as_one_batch(training: Iterable[Problem]) -> Problem | None:
    """The matrices that have demand, if any do."""
    kept, stride, seen = list[tuple[Tensor, Tensor]](), 1, 0
    for problem in training:
        for row in problem.demand.any(dim=1).nonzero()[:, 0].tolist():
            if seen % stride == 0:
                kept.append((problem.demand[row].clone(), problem.capacity[row]))
            seen += 1
            if len(kept) * problem.paths.pair_count > MOST_DEMANDS:
                kept, stride = kept[::2], 2 * stride
    if not kept:
        return None
    demand, capacity = map(torch.stack, zip(*kept, strict=True))
    return replace(problem, demand=demand, capacity=capacity, has_failures=not capacity.all())


def _optimum(trace: Problem, row: int) -> Tensor:
    """``[1]``."""
    one = trace.select(slice(row, row + 1))
    return one.value(tebench.optimal_splits(one).float())


def _batches(trace: Problem, size: int) -> Iterator[Tensor]:
    chance, count = torch.Generator().manual_seed(0), len(trace.demand)
    while True:
        order = torch.randperm(count, generator=chance).to(trace.device)
        yield from order.tensor_split(math.ceil(count / size))
