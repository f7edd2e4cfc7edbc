"""The demand-blind reference: what a method must beat to show that it responds to demand."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import torch
from pydantic import Field
from torch import Tensor

import tebench
from tebench import Problem, Setup

MOST_DEMANDS = 250_000_000
"""A longer trace is thinned evenly to this many values, which take 1 GB."""
PATHS_A_STEP = 200_000
RECENT_STEPS = 20
AS_GOOD_AS_OPTIMAL = 1.0002


class Fixed(tebench.Method):
    """The one split with the least mean normalized MLU over the training matrices."""

    supports = tebench.Supports(changing_graphs=False, any_units=True)
    splits: Tensor

    class Options(tebench.Options):
        rounds: int = Field(600, ge=0)
        learning_rate: float = Field(0.2, gt=0)
        first_sharpness: float = Field(20.0, gt=0)
        sharpness: float = Field(500.0, gt=0)

    def __init__(self, options: Options, setup: Setup) -> None:
        super().__init__(options, setup)
        exists = torch.tensor(setup.paths.exists)
        self.register_buffer("splits", exists / exists.sum(dim=1, keepdim=True))

    @classmethod
    def defaults(cls, setup: Setup) -> dict[str, Any]:
        paths = setup.paths.path_count
        if paths > 1_000_000:
            return {"batch_size": 2, "rounds": 300, "learning_rate": 0.4}
        return {"batch_size": max(4, min(256, PATHS_A_STEP // paths))}

    def forward(self, problem: Problem) -> Tensor:
        return self.splits.expand(len(problem.demand), -1, -1)

    def prepare(self, training: Iterable[Problem]) -> None:
        """The problem is convex. Descend on a smoothed form of it, which sharpens as it goes."""
        trace = _at_optimal_mlu_of_one(training)
        if not len(trace.demand):
            return
        options = self.options
        logits = torch.zeros_like(self.splits.T, memory_format=torch.contiguous_format)
        adam = torch.optim.Adam([logits.requires_grad_()], betas=(0.9, 0.99), eps=1e-20, fused=True)
        batches, scores = _batches(trace, options.batch_size), deque[float](maxlen=RECENT_STEPS)
        for step in range(options.rounds):
            batch, progress = next(batches), step / options.rounds
            sharpness = options.first_sharpness ** (1 - progress) * options.sharpness**progress
            with torch.enable_grad():
                utilisation = batch.utilisation(batch.link_loads(_splits(logits, batch)))
                (sharpness * utilisation).logsumexp(dim=1).mean().div(sharpness).backward()
            scores.append(float(utilisation.detach().amax(dim=1).mean()))
            if len(scores) == RECENT_STEPS and max(scores) < AS_GOOD_AS_OPTIMAL:
                break
            decay = (1 + math.cos(math.pi * progress)) / 2
            adam.param_groups[0]["lr"] = options.learning_rate * decay
            adam.step()
            adam.zero_grad()
        self.splits.copy_(_splits(logits.detach(), trace)[0])


def _splits(logits: Tensor, problem: Problem) -> Tensor:
    """``[K, P]`` → ``[1, P, K]``. A softmax over the first axis is the faster on a CPU."""
    return logits.masked_fill(~problem.exists.T, -torch.inf).softmax(dim=0).T.contiguous()[None]


def _at_optimal_mlu_of_one(training: Iterable[Problem]) -> Problem:
    """The matrices that have demand, as one batch, each scaled so that its MLU is its score."""
    demands, capacities, stride, seen = list[Tensor](), list[Tensor](), 1, 0
    for problem in training:
        for row in problem.demand.any(dim=1).nonzero()[:, 0].tolist():
            if seen % stride == 0:
                one = problem.select(slice(row, row + 1))
                demands.append(one.demand / one.mlu(tebench.optimal_splits(one).float()))
                capacities.append(one.capacity)
            seen += 1
            if len(demands) * problem.paths.pair_count > MOST_DEMANDS:
                demands, capacities, stride = demands[::2], capacities[::2], 2 * stride
    if not demands:
        return problem.select(slice(0))
    capacity = torch.cat(capacities)
    return replace(
        problem, demand=torch.cat(demands), capacity=capacity, has_failures=not capacity.all()
    )


def _batches(trace: Problem, size: int) -> Iterator[Problem]:
    chance, count = torch.Generator().manual_seed(0), len(trace.demand)
    while True:
        order = torch.randperm(count, generator=chance).to(trace.device)
        yield from map(trace.select, order.tensor_split(math.ceil(count / size)))
