"""Runs a method over snapshots and compares it with their optima."""

from collections.abc import Iterator

import numpy as np
import torch

from tebench.data.dataset import Snapshots, Times
from tebench.data.optima import optima
from tebench.errors import TebenchError
from tebench.measuring.feed import Feed
from tebench.measuring.inputs import unchanged
from tebench.measuring.scoring import outcome, over_optimum, proven_bounds
from tebench.methods.method import Method
from tebench.network.problem import Problem
from tebench.records.record import Distribution, ScenarioResult
from tebench.system.progress import tracked
from tebench.system.threads import prefetched

HOPS_PER_BATCH = 500_000
FEWEST_TO_BATCH = 32
ROUNDING = 1e-4


class Evaluation:
    """A set of snapshots with their optima. Those with no demand are skipped and counted."""

    def __init__(self, feed: Feed, times: Times, title: str) -> None:
        self.feed, self.title, self.objective = feed, title, feed.dataset.objective
        self.times = feed.with_past(times)
        self.optima = optima(feed.dataset, self.times, f"Optima: {title}")
        self.scored = self.optima.busy
        if not self.scored.any():
            raise TebenchError(f"No snapshot of {feed.dataset.name} ({title}) has demand to route.")

    def batches(
        self, method: Method, title: str | None = None, trusted: bool = False
    ) -> Iterator[tuple[Snapshots, Problem]]:
        """The snapshots in time order, with what the method is shown of them.

        Under a predictor, a later row's history or forecast would give away this row's demand. So
        they come one at a time, unless the method is ``trusted`` not to look.
        """
        size = self._batch_size(method) if trusted or not self.feed.window else 1
        batches = self.feed.dataset.batches(self.times[self.scored], size)
        method.eval()
        loaded = prefetched(self.feed.dataset.snapshots, batches)
        counted = tracked(batches, f"Scoring: {title}") if title else batches
        for _, snapshots in zip(counted, loaded, strict=True):
            problem = self.feed.shown(snapshots)
            with unchanged(problem):
                yield snapshots, problem

    def _batch_size(self, method: Method) -> int:
        affordable = min(256, HOPS_PER_BATCH // self.feed.dataset.paths.hop_count)
        return max(1, affordable, min(method.options.batch_size, 8))

    def _ignores_other_rows(self, method: Method) -> bool:
        """Whether a few rows of the first batch get the same splits there as alone."""
        times, size = self.times[self.scored], self._batch_size(method)
        if not self.feed.window or size == 1 or len(times) < FEWEST_TO_BATCH:
            return False
        first = max(self.feed.dataset.batches(times[:size], size), key=len)
        problem = self.feed.shown(self.feed.dataset.snapshots(first))
        rows = [slice(row, row + 1) for row in {0, len(first) // 3, 2 * len(first) // 3}]
        with unchanged(problem), torch.random.fork_rng(devices=[]):
            together = torch.as_tensor(method.eval()(problem))
            alone = (torch.as_tensor(method.eval()(problem.select(row))) for row in rows)
            return len(together) == len(first) and all(
                together[row].allclose(own, rtol=0, atol=ROUNDING)
                for row, own in zip(rows, alone, strict=True)
            )

    def normalized(self, value: np.ndarray) -> np.ndarray:
        """``[..., T]`` values of the scored snapshots, over the bounds of their optima."""
        return over_optimum(value, self.optima.bound[self.scored], self.objective)

    def solver_scores(self) -> np.ndarray:
        """The certified solver's own, on exact demand: its routings were scored with the optima."""
        return self.normalized(self.optima.attained[self.scored])

    @torch.no_grad()
    def mean(self, method: Method) -> float:
        batches = self.batches(method, trusted=self._ignores_other_rows(method))
        parts = [outcome(method(p), s, self.objective).value for s, p in batches]
        return float(self.normalized(np.concatenate(parts)).mean())

    def keep_best_candidate(self, method: Method) -> None:
        def loss_with(weights: dict[str, torch.Tensor]) -> float:
            method.load_state_dict(weights)
            return self.objective.sign * self.mean(method)

        if best := min(method.candidates(), key=loss_with, default=None):
            method.load_state_dict(best)

    @torch.no_grad()
    def result(self, method: Method, title: str | None = None) -> ScenarioResult:
        objective, values, cut_offs, bounds = self.objective, [], [], []
        for snapshots, shown in self.batches(method, title or self.title):
            splits, prices = method.splits_and_prices(shown)
            values.append(outcome(splits, snapshots, objective).value)
            cut_offs.append(snapshots.cut_off)
            if prices is not None:
                bounds.append(proven_bounds(prices, snapshots, objective))
        value, proven = np.concatenate(values), np.concatenate(bounds) if bounds else np.zeros(1)
        normalized = self.normalized(value)
        others = objective.other_scores(value, self.optima.offered[self.scored])
        return ScenarioResult(
            **{objective.score_name: Distribution.of(normalized)},
            **{name: Distribution.of(scores) for name, scores in others.items()},
            per_snapshot=normalized.round(8).tolist(),
            optimum_gap=self.optima.gap,
            skipped_snapshots=int((~self.scored).sum()),
            cut_off_demand=Distribution.of(np.concatenate(cut_offs)),
            certified_ratio=Distribution.of(value / proven) if proven.all() else None,
        )
