"""Routes from a method or a saved model. This is the only part of `route` that needs torch."""

import torch

from tebench.data.dataset import Dataset
from tebench.errors import TebenchError
from tebench.measuring.inputs import unchanged
from tebench.measuring.scoring import checked_splits, proven_bounds, rescaled
from tebench.methods.registry import ROUTER, installed
from tebench.planning.routing import (
    Routing,
    against_optimum,
    snapshot_to_route,
    tidied,
    with_idle_pairs_direct,
)
from tebench.running.request import Plan, Request
from tebench.training.optimiser import is_trainable


def routing_plan(method: str | None, request: Request) -> Plan:
    """With no method and no model, the pretrained one of the ``tebench.router`` entry point."""
    if method is None and request.from_model is None:
        method = next(iter(installed(ROUTER)))
    return Plan.of(method, request)


def route_by_method(plan: Plan, dataset: Dataset, time: int, with_optimum: bool = False) -> Routing:
    """Route one snapshot. The bound comes from the method's own prices if it offers any."""
    dataset = plan.task(dataset)
    objective = dataset.objective
    feed, snapshots = plan.feed(dataset), snapshot_to_route(dataset, time)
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
    splits = tidied(splits, snapshots, objective)
    if not feed.window:
        splits = with_idle_pairs_direct(splits, snapshots)
    if (
        prices is not None
        and not with_optimum
        and (bound := proven_bounds(prices, snapshots, objective)[0])
    ):
        return Routing(snapshots, objective, splits, float(bound), "the method's own prices")
    return against_optimum(dataset, snapshots, splits)
