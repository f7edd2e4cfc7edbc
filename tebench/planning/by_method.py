"""Routes from a method or a saved model. This is the only part of `route` that needs torch."""

from dataclasses import replace

import torch

from tebench.data.dataset import Dataset
from tebench.errors import TebenchError
from tebench.measuring.inputs import unchanged
from tebench.measuring.scoring import checked_splits, proven_bounds, rescaled
from tebench.planning.routing import (
    Routing,
    against_optimum,
    snapshot_to_route,
    tidied,
    with_idle_pairs_direct,
)
from tebench.running.preparing import prepare
from tebench.running.spec import RunSpec
from tebench.training.optimiser import is_trainable


def route_by_method(spec: RunSpec, dataset: Dataset, time: int, with_optimum: bool) -> Routing:
    """Route one snapshot. The bound comes from the method's own prices if it offers any."""
    run = prepare(spec, dataset)
    dataset, feed, objective, name = run.dataset, run.feed, run.dataset.objective, run.method.name
    snapshots = snapshot_to_route(dataset, time)
    if time < feed.window:
        raise TebenchError(
            f"The predictor needs {feed.window} matrices before the one routed, and has {time}."
        )
    method = run.build().eval()
    if not run.saved:
        if is_trainable(method) and not method.pretraining:
            fix = f"Train it with `tebench run --method {name}`, and pass its model to --from."
            raise TebenchError(f"{name} is untrained. {fix}")
        earlier = [t for t in dataset.cluster_at(time).times if t < time] or [time]
        method.prepare(feed.actual(dataset.snapshots([t])) for t in earlier)
    shown = feed.shown(snapshots)
    with torch.no_grad(), unchanged(shown):
        proposed, prices = method.splits_and_prices(shown)
    splits = rescaled(checked_splits(proposed, snapshots.paths, 1, objective), snapshots)[0]
    splits = tidied(splits, snapshots, objective)
    if not feed.window:
        splits = with_idle_pairs_direct(splits, snapshots)
    if (
        prices is not None
        and not with_optimum
        and (bound := proven_bounds(prices, snapshots, objective)[0])
    ):
        return Routing(
            snapshots, objective, splits, float(bound), "the method's own prices", by=name
        )
    return replace(against_optimum(dataset, snapshots, splits), by=name)
