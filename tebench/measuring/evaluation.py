"""Runs a method over snapshots and compares it with their optima."""

from collections.abc import Iterator

import numpy as np
import torch

from tebench.data.dataset import Snapshots, Times
from tebench.data.optima import optima
from tebench.errors import TebenchError
from tebench.measuring.feed import Feed
from tebench.measuring.inputs import unchanged
from tebench.measuring.scoring import over_optimum, utilisation
from tebench.methods.method import Method
from tebench.network.problem import Problem
from tebench.progress import tracked
from tebench.results.record import Distribution, ScenarioResult

HOPS_PER_BATCH = 500_000


class Evaluation:
    """A set of snapshots with their optima. Those with no demand are skipped and counted."""

    def __init__(self, feed: Feed, times: Times, title: str) -> None:
        self.feed, self.title = feed, title
        self.times = feed.with_past(times)
        self.optima = optima(feed.dataset, self.times, f"Optima: {title}")
        self.scored = self.optima.mlu > 0
        if not self.scored.any():
            raise TebenchError(f"No snapshot of {feed.dataset.name} ({title}) has demand to route.")

    def batches(
        self, method: Method, title: str | None = None
    ) -> Iterator[tuple[Snapshots, Problem]]:
        """The snapshots in time order, with what the method is shown of them."""
        batches = self.feed.dataset.batches(self.times[self.scored], self._batch_size(method))
        method.eval()
        for batch in tracked(batches, f"Scoring: {title}") if title else batches:
            snapshots = self.feed.dataset.snapshots(batch)
            problem = self.feed.shown(snapshots)
            with unchanged(problem):
                yield snapshots, problem

    def _batch_size(self, method: Method) -> int:
        if self.feed.window:
            return 1  # A later row's history or forecast would give away this row's demand.
        affordable = min(256, HOPS_PER_BATCH // self.feed.dataset.paths.hop_count)
        return max(1, affordable, min(method.options.batch_size, 8))

    def normalized(self, mlu: np.ndarray) -> np.ndarray:
        """``[..., T]`` MLUs of the scored snapshots, over the lower bounds of their optima."""
        return over_optimum(mlu, self.optima.lower_bound[self.scored])

    @torch.no_grad()
    def mean(self, method: Method) -> float:
        parts = [utilisation(method(shown), s).max(axis=1) for s, shown in self.batches(method)]
        return float(self.normalized(np.concatenate(parts)).mean())

    @torch.no_grad()
    def result(self, method: Method, title: str | None = None) -> ScenarioResult:
        mlus, cut_offs, bounds = [], [], []
        for snapshots, shown in self.batches(method, title or self.title):
            splits, prices = method.splits_and_prices(shown)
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


def proven_bounds(prices: torch.Tensor, snapshots: Snapshots) -> np.ndarray:
    """``[B]`` the lower bounds on the optimal MLU that ``[B, E]`` prices prove, once made ≥ 0."""
    rows = prices.detach().cpu().double().nan_to_num(0, 0, 0).clamp_min(0).numpy()
    pairs = zip(snapshots.instances(), rows, strict=True)
    return np.array([instance.respond(row).lower_bound for instance, row in pairs])
