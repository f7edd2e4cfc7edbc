"""Runs a method over snapshots and compares it with their optima."""

import statistics
from collections.abc import Iterator

import numpy as np
import torch

from tebench.data.dataset import Snapshots, Times
from tebench.data.optima import optima
from tebench.errors import TebenchError
from tebench.measuring.clock import Clock
from tebench.measuring.feed import Feed
from tebench.measuring.scoring import utilisation
from tebench.methods.method import Method
from tebench.progress import tracked
from tebench.results.record import Distribution, ScenarioResult

HOPS_PER_BATCH = 500_000
TIMED_CALLS = 9
TIMING_SECONDS = 2.0
ONE_CALL_SECONDS = 30.0
"""A call this long needs neither a warm-up nor repeating."""


class Evaluation:
    """A set of snapshots with their optima. Those with no demand are skipped and counted."""

    def __init__(self, feed: Feed, times: Times, title: str) -> None:
        self.feed, self.title = feed, title
        self.times = feed.with_past(times)
        self.optima = optima(feed.dataset, self.times, f"Optima: {title}")
        self.scored = self.optima.mlu > 0
        if not self.scored.any():
            raise TebenchError(f"No snapshot of {feed.dataset.name} ({title}) has demand to route.")

    def batches(self, method: Method, title: str | None = None) -> Iterator[Snapshots]:
        """The snapshots in time order, in batches no costlier than a training step."""
        affordable = min(256, HOPS_PER_BATCH // self.feed.dataset.paths.hop_count)
        size = max(1, affordable, min(method.options.batch_size, 8))
        batches = self.feed.dataset.batches(self.times[self.scored], size)
        method.eval()
        for batch in tracked(batches, f"Scoring: {title}") if title else batches:
            yield self.feed.dataset.snapshots(batch)

    def normalized(self, mlu: np.ndarray) -> np.ndarray:
        """``[..., T]`` MLUs of the scored snapshots, over the lower bounds of their optima."""
        return mlu / self.optima.lower_bound[self.scored]

    @torch.no_grad()
    def mean(self, method: Method) -> float:
        parts = [
            utilisation(method(self.feed.shown(s)), s).max(axis=1) for s in self.batches(method)
        ]
        return float(self.normalized(np.concatenate(parts)).mean())

    @torch.no_grad()
    def result(self, method: Method, title: str | None = None) -> ScenarioResult:
        mlus, cut_offs, bounds = [], [], []
        for snapshots in self.batches(method, title or self.title):
            splits, prices = method.splits_and_prices(self.feed.shown(snapshots))
            mlus.append(utilisation(splits, snapshots).max(axis=1))
            cut_offs.append(snapshots.cut_off)
            if prices is not None:
                bounds.append(proven_bounds(prices, snapshots))
        mlu, cut_off = np.concatenate(mlus), np.concatenate(cut_offs)
        normalized = self.normalized(mlu)
        proven = np.concatenate(bounds) if bounds else np.zeros(1)
        return ScenarioResult(
            normalized_mlu=Distribution.of(normalized),
            per_snapshot=normalized.round(8).tolist(),
            optimum_gap=self.optima.gap,
            skipped_snapshots=int((~self.scored).sum()),
            cut_off_demand=Distribution.of(cut_off),
            certified_ratio=Distribution.of(mlu / proven) if proven.all() else None,
        )


@torch.no_grad()
def inference_seconds(method: Method, feed: Feed, times: Times) -> float:
    """The median time for one snapshot, with the method's own preprocessing done afresh."""
    seconds: list[float] = []
    method.eval()
    for call in range(TIMED_CALLS + 1):
        problem = feed.shown(feed.dataset.snapshots([times[call % len(times)]]))
        feed.operations(problem.paths).forget_derived()
        clock = Clock(feed.device)
        with clock.running():
            method(problem)
        seconds.append(clock.seconds)
        if sum(seconds[1:]) > TIMING_SECONDS or seconds[0] > ONE_CALL_SECONDS:
            break
    return statistics.median(seconds[1:] or seconds)  # The first call warms the caches.


def proven_bounds(prices: torch.Tensor, snapshots: Snapshots) -> np.ndarray:
    """``[B]`` the lower bounds on the optimal MLU that ``[B, E]`` prices prove, once made ≥ 0."""
    rows = prices.detach().cpu().double().nan_to_num(0, 0, 0).clamp_min(0).numpy()
    pairs = zip(snapshots.instances(), rows, strict=True)
    return np.array([instance.respond(row).lower_bound for instance, row in pairs])
