"""One matrix in, routes out; and any program's routes in, a score out."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import torch

from tebench.data.dataset import Dataset, Snapshots
from tebench.data.optima import optima
from tebench.data.readers.routes import read_routes
from tebench.errors import TebenchError
from tebench.measuring.inputs import unchanged
from tebench.measuring.scoring import (
    Outcome,
    checked_splits,
    outcome,
    over_optimum,
    proven_bounds,
    rescaled,
)
from tebench.methods.registry import ROUTER, installed
from tebench.objectives import Objective
from tebench.running.request import Plan, Request
from tebench.training.optimiser import is_trainable

SMALLEST_RATIO = 1e-6
"""Smaller ratios are left out of a routes file, and the rest scaled to sum to 1."""
BUSIEST_SHOWN = 5


@dataclass(frozen=True)
class Routing:
    """``[P, K]`` split ratios for one snapshot, with a proven bound on the optimum."""

    snapshots: Snapshots
    objective: Objective
    splits: np.ndarray
    bound: float
    proven_by: str

    @cached_property
    def outcome(self) -> Outcome:
        return outcome(self.splits[None], self.snapshots, self.objective)

    @property
    def utilisation(self) -> np.ndarray:
        return self.outcome.utilisation[0]

    def report(self) -> dict:
        topology, utilisation = self.snapshots.paths.topology, self.utilisation
        objective, offered, capacity = (
            self.objective,
            self.snapshots.offered,
            self.snapshots.capacity[0],
        )
        value, bound = self.outcome.value, np.array([self.bound])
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
            "objective": objective.name,
            objective.name: float(objective.reported(value, offered)[0]),
            objective.bound_name: float(objective.reported(bound, offered)[0]),
            objective.score_name: float(over_optimum(value, bound, objective)[0]),
            **{name: float(x[0]) for name, x in objective.other_scores(value, offered).items()},
            "proven_by": self.proven_by,
            "cut_off_demand": float(self.snapshots.cut_off[0]),
            "busiest_links": busiest,
            "warning": objective.advice(bound, self.snapshots.demand.sum(axis=1)),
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
    dataset = plan.task(dataset)
    objective = dataset.objective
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
    splits = rescaled(checked_splits(proposed, snapshots.paths, 1, objective), snapshots)[0]
    splits = _tidied(np.where(splits < SMALLEST_RATIO, 0, splits), snapshots, objective)
    if (
        prices is not None
        and not with_optimum
        and (bound := proven_bounds(prices, snapshots, objective)[0])
    ):
        return Routing(snapshots, objective, splits, float(bound), "the method's own prices")
    return _against_optimum(dataset, snapshots, splits)


def score_routes(dataset: Dataset, time: int, path: Path) -> Routing:
    """Paths in the file that are not candidates join them, for the optimum too."""
    snapshots = dataset.snapshots([time])
    paths, splits = read_routes(path, snapshots, dataset.objective.sends_all)
    if paths is not snapshots.paths:
        dataset = dataset.with_paths(lambda old: paths if old is snapshots.paths else old)
        snapshots = dataset.snapshots([time])
    return _against_optimum(dataset, snapshots, _tidied(splits, snapshots, dataset.objective))


def _tidied(splits: np.ndarray, snapshots: Snapshots, objective: Objective) -> np.ndarray:
    if not objective.sends_all:
        return splits / np.maximum(splits.sum(axis=1, keepdims=True), 1)
    # A pair with no ratios has no demand to route either, so any split will do for it.
    splits = np.where(splits.any(axis=1, keepdims=True), splits, snapshots.paths.exists)
    return splits / splits.sum(axis=1, keepdims=True)


def _against_optimum(dataset: Dataset, snapshots: Snapshots, splits: np.ndarray) -> Routing:
    bound = float(optima(dataset, snapshots.times).bound[0])
    return Routing(snapshots, dataset.objective, splits, bound, "the certified optimum")
