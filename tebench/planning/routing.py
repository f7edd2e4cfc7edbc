"""One matrix in, routes out; and any program's routes in, a score out."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch

from tebench.data.dataset import Dataset, Snapshots
from tebench.data.optima import Optima, optima
from tebench.data.readers.routes import read_routes
from tebench.errors import TebenchError
from tebench.measuring.evaluation import proven_bounds
from tebench.measuring.inputs import unchanged
from tebench.measuring.scoring import checked_splits, link_loads, over_optimum, rescaled
from tebench.methods.registry import ROUTER, installed
from tebench.running.request import Plan, Request
from tebench.training.optimiser import is_trainable

SMALLEST_RATIO = 1e-6
"""Smaller ratios are left out of a routes file, and the rest scaled to sum to 1."""
BUSIEST_SHOWN = 5


@dataclass(frozen=True)
class Routing:
    """``[P, K]`` split ratios for one snapshot, with a proven lower bound on the optimal MLU."""

    snapshots: Snapshots
    splits: np.ndarray
    lower_bound: float
    proven_by: str

    @property
    def loads(self) -> np.ndarray:
        return link_loads(self.splits[None], self.snapshots)[0]

    @property
    def utilisation(self) -> np.ndarray:
        capacity = self.snapshots.capacity[0]
        return self.loads / np.where(capacity > 0, capacity, 1)

    def report(self) -> dict:
        topology, utilisation = self.snapshots.paths.topology, self.utilisation
        mlu, capacity = float(utilisation.max()), self.snapshots.capacity[0]
        busiest = [
            {
                "source": topology.nodes[topology.tail[link]],
                "target": topology.nodes[topology.head[link]],
                "utilisation": float(utilisation[link]),
                "load": float(utilisation[link] * capacity[link]),
                "capacity": float(capacity[link]),
            }
            for link in np.argsort(-utilisation, kind="stable")[:BUSIEST_SHOWN]
        ]
        return {
            "snapshot": int(self.snapshots.times[0]),
            "mlu": mlu,
            "lower_bound": self.lower_bound,
            "normalized_mlu": float(over_optimum(np.array(mlu), np.array(self.lower_bound))),
            "proven_by": self.proven_by,
            "cut_off_demand": float(self.snapshots.cut_off[0]),
            "busiest_links": busiest,
            "warning": Optima(np.array([mlu]), np.array([self.lower_bound])).unit_warning(),
        }


def chosen_snapshot(dataset: Dataset, asked: int | None) -> int:
    """The snapshot asked for, counted from the end if negative; or else the last with demand."""
    if asked is not None and not -len(dataset) <= asked < len(dataset):
        raise TebenchError(f"{dataset.name} has snapshots 0 to {len(dataset) - 1}, and no {asked}.")
    for time in reversed(range(len(dataset))) if asked is None else [asked % len(dataset)]:
        if dataset.snapshots([time]).demand.any():
            return time
    raise TebenchError(
        "There is no demand between connected nodes to route. Check --traffic and --snapshot."
    )


def routing_plan(method: str | None, request: Request) -> Plan:
    """With no method and no model, the pretrained one of the ``tebench.router`` entry point."""
    if method is None and request.from_model is None:
        method = next(iter(installed(ROUTER)))
    return Plan.of(method, request)


def route(plan: Plan, dataset: Dataset, time: int, with_optimum: bool = False) -> Routing:
    """Route one snapshot. The bound comes from the method's own prices if it offers any."""
    feed, snapshots = plan.feed(dataset), dataset.snapshots([time])
    if time < feed.window:
        raise TebenchError(
            f"The predictor needs {feed.window} matrices before the one routed, and has {time}."
        )
    options = plan.options(feed.setup)
    plan.check_applies(dataset, options)
    method = plan.build(options, feed).eval()
    if not plan.saved:
        if is_trainable(method) and not method.pretraining:
            train = f"tebench run --method {plan.method.name}"
            raise TebenchError(
                f"{plan.method.name} is untrained. Train it with `{train}`, "
                "and pass its model to --from."
            )
        earlier = [t for t in dataset.cluster_at(time).times if t < time] or [time]
        method.prepare(feed.actual(dataset.snapshots([t])) for t in earlier)
    shown = feed.shown(snapshots)
    with torch.no_grad(), unchanged(shown):
        proposed, prices = method.splits_and_prices(shown)
    splits = rescaled(checked_splits(proposed, snapshots.paths, 1), snapshots)[0]
    splits = _summing_to_one(np.where(splits < SMALLEST_RATIO, 0, splits), snapshots)
    if prices is not None and not with_optimum and (bound := proven_bounds(prices, snapshots)[0]):
        return Routing(snapshots, splits, float(bound), "the method's own prices")
    return _against_optimum(dataset, snapshots, splits)


def score_routes(dataset: Dataset, time: int, path: Path) -> Routing:
    """Paths in the file that are not candidates join them, for the optimum too."""
    snapshots = dataset.snapshots([time])
    paths, splits = read_routes(path, snapshots)
    if paths is not snapshots.paths:
        dataset = dataset.with_paths(lambda old: paths if old is snapshots.paths else old)
        snapshots = dataset.snapshots([time])
    return _against_optimum(dataset, snapshots, _summing_to_one(splits, snapshots))


def _summing_to_one(splits: np.ndarray, snapshots: Snapshots) -> np.ndarray:
    """A pair with no ratios has no demand to route either, so any split will do for it."""
    splits = np.where(splits.any(axis=1, keepdims=True), splits, snapshots.paths.exists)
    return splits / splits.sum(axis=1, keepdims=True)


def _against_optimum(dataset: Dataset, snapshots: Snapshots, splits: np.ndarray) -> Routing:
    bound = float(optima(dataset, snapshots.times).lower_bound[0])
    return Routing(snapshots, splits, bound, "the certified optimum")
