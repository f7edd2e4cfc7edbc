"""Generated windows of traffic, and what might follow them, to pretrain the forecaster on.

Each row mixes the kinds in its own amounts: smooth, drifting, noisy, regional, bursty and sparse.
A series is ``[B, WINDOW + FUTURES, n]``, whose futures are separate draws of the same next step.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse
import torch
from torch import Tensor

from tebench import Paths, Problem
from tebench_baselines.geminet_plus.hedging import WINDOW

FUTURES = 4
"""Several outcomes of one window steady the gradient, for far less than more windows cost."""
STEPS = WINDOW + FUTURES
MOST_REGIONS = 10


def with_past(problem: Problem, chance: np.random.Generator) -> tuple[Problem, Problem]:
    """Traffic around the problem's demand: what a method is shown, and ``B * FUTURES`` outcomes."""
    series = _Traffic(problem, chance).series()
    past, futures = series[:, :WINDOW], series[:, WINDOW:]
    rows = torch.arange(len(series)).repeat_interleave(FUTURES)
    shown = replace(problem, demand=past.mean(dim=1), history=past)
    return shown, problem.select(rows).with_demand(futures.flatten(0, 1))


def nearby_regions(network: Problem, chance: np.random.Generator) -> np.ndarray:
    """``[P]`` a number for each ordered pair of regions, which lie around random nodes."""
    hops, paths = network.derived(_hop_counts), network.paths
    region = hops[chance.integers(len(hops), size=chance.integers(3, MOST_REGIONS))].argmin(axis=0)
    return region[paths.source] * MOST_REGIONS + region[paths.target]


def _hop_counts(paths: Paths, device: torch.device) -> np.ndarray:
    graph = paths.topology
    links = scipy.sparse.csr_array((np.ones(graph.link_count), (graph.tail, graph.head)))
    return scipy.sparse.csgraph.shortest_path(links, unweighted=True)


class _Traffic:
    """Values of the shape ``[B, 1, 1]`` are a row's traits, and ``[B, 1, P]`` a pair's."""

    def __init__(self, problem: Problem, chance: np.random.Generator) -> None:
        self.problem, self.chance = problem, chance
        self.generator = torch.Generator().manual_seed(int(chance.integers(2**62)))
        self.rows, self.pairs = problem.demand.shape
        self.base = problem.demand[:, None] * (self.now_and_then(0.3, 0, 2) * self.normal()).exp()
        self.large = self.base.square().sum(2, keepdim=True) / self.base.sum(2, keepdim=True)

    def series(self) -> Tensor:
        level = self.base * (self.own_changes() + self.shared_changes()).exp()
        return (level * self.jitter() * self.presence() + self.bursts()) * (self.base > 0)

    def own_changes(self) -> Tensor:
        """Each pair wanders by itself, small ones the most, and some with sudden shifts."""
        smallness = (self.large / self.base.clamp_min(1e-4 * self.large)) ** self.uniform(0, 0.3)
        step = self.now_and_then(0.75, 0.1, 1) * self.log_uniform(0.04, 0.3) * smallness
        step = (step * (self.uniform(0.2, 0.9) * self.normal()).exp()).clamp_max(0.8)
        memory = 1 - (self.log_uniform(0.02, 0.4) * (0.7 * self.normal()).exp()).clamp_max(1)
        suddenness = (self.uniform(0, 0.9) * self.normal(STEPS).clamp(-2.5, 2.5)).exp()
        return self.wandering(memory, step * suddenness * self.normal(STEPS)).clamp(-4, 3)

    def shared_changes(self) -> Tensor:
        """What the pairs of one source, one target or one pair of regions do together."""
        paths = self.problem.paths
        groups = (paths.source, paths.target, nearby_regions(self.problem, self.chance))
        memory = 1 - self.log_uniform(0.03, 1)
        time = torch.arange(float(STEPS)).clamp_max(WINDOW)[:, None]
        total = self.now_and_then(0.5, 0, 0.03) * self.normal(1, 1) * time
        for group, (share, most) in zip(groups, ((0.5, 0.25), (0.4, 0.2), (0.2, 0.7)), strict=True):
            count = int(group.max()) + 1
            step = self.now_and_then(share, 0, 1).square() * most * self.normal(STEPS, count)
            drift = self.now_and_then(0.2, 0, 0.04) * self.normal(1, count) * time
            total = total + (self.wandering(memory, step) + drift)[:, :, group.astype(np.int64)]
        return total

    def jitter(self) -> Tensor:
        """A factor with no memory, between log-normal and nearly normal."""
        spread = self.log_uniform(0.02, 0.5) * (self.uniform(0.1, 0.7) * self.normal()).exp()
        noise, power = spread.clamp_max(0.9) * self.normal(STEPS), self.uniform(0.02, 0.7)
        return (1 + power * noise).relu() ** (1 / power)

    def bursts(self) -> Tensor:
        """Some pairs are prone to them. A small pair's can be as large as a large pair's demand."""
        prone = self.fraction() < self.now_and_then(0.6, 0.02, 0.6).square()
        start = prone * self.log_uniform(0.01, 0.12) * self.normal().clamp_max(1.5).exp()
        stay = (self.uniform(0, 0.9) + 0.2 * self.normal()).clamp(0, 0.95)
        typical = self.large * (self.base / self.large) ** self.uniform(0.2, 1)
        size = typical * self.log_uniform(0.3, 3) * (0.7 * self.normal()).exp()
        return (
            self.switching(start, stay) * size * (self.uniform(0.1, 0.7) * self.normal(STEPS)).exp()
        )

    def presence(self) -> Tensor:
        """In a sparse row, some pairs never send and others come and go."""
        silent = self.fraction() < self.now_and_then(0.2, 0, 0.6)
        fitful = self.fraction() < self.now_and_then(0.2, 0, 0.5)
        away = self.switching(fitful * self.uniform(0.05, 0.5), self.uniform(0.3, 0.9))
        return ~(silent | away) | (self.base == self.base.amax(dim=2, keepdim=True))

    def wandering(self, memory: Tensor, steps: Tensor) -> Tensor:
        """An AR(1) series with these innovations."""
        values = [steps[:, :1]]
        for time in range(1, WINDOW):
            values.append(memory * values[-1] + steps[:, time : time + 1])
        return torch.cat([*values, memory * values[-1] + steps[:, WINDOW:]], dim=1)

    def switching(self, start: Tensor, stay: Tensor) -> Tensor:
        """On or off, with these chances of coming on and of staying on."""
        draws = self.fraction(STEPS)
        on = [draws[:, :1] < start / (start + 1 - stay)]
        for time in range(1, WINDOW):
            on.append(draws[:, time : time + 1] < torch.where(on[-1], stay, start))
        return torch.cat([*on, draws[:, WINDOW:] < torch.where(on[-1], stay, start)], dim=1)

    def normal(self, steps: int = 1, count: int | None = None) -> Tensor:
        return torch.randn(self.rows, steps, count or self.pairs, generator=self.generator)

    def fraction(self, steps: int = 1, count: int | None = None) -> Tensor:
        return torch.rand(self.rows, steps, count or self.pairs, generator=self.generator)

    def uniform(self, low: float, high: float) -> Tensor:
        return low + (high - low) * self.fraction(1, 1)

    def log_uniform(self, low: float, high: float) -> Tensor:
        return low * (high / low) ** self.fraction(1, 1)

    def now_and_then(self, share: float, low: float, high: float) -> Tensor:
        """`uniform` in this share of the rows, and 0 in the rest."""
        return self.uniform(low, high) * (self.fraction(1, 1) < share)
