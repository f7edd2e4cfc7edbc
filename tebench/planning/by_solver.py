"""The default routes: the least MLU, and among such routings the shortest."""

from dataclasses import replace

import numpy as np

from tebench.data.dataset import Dataset
from tebench.network.finding import BALANCED, DEFAULT_K, MAX_PATHS, Demand, NoPaths, find_paths
from tebench.optimum.pricing import Solution
from tebench.optimum.shortest import shortest_splits, slack_for
from tebench.planning.rounding import without_needless_splits
from tebench.planning.routing import (
    CERTIFIED_OPTIMUM,
    NothingToRoute,
    Routing,
    snapshot_to_route,
    tidied,
    with_idle_pairs_direct,
)

SMALL_NETWORK_K = 12
SMALL_NODES = 60


def with_best_paths(dataset: Dataset, time: int) -> Dataset:
    """Each pair's shortest live path, and `balanced` ones for this matrix and these capacities."""
    cluster = dataset.cluster_at(time)
    topology = replace(cluster.paths.topology, capacity=cluster.capacity(time))
    nodes = topology.node_count
    most = min(DEFAULT_K + 1, MAX_PATHS // cluster.paths.pair_count)
    k, pairs = SMALL_NETWORK_K if nodes <= SMALL_NODES else most, np.zeros((nodes, nodes), bool)
    pairs[cluster.paths.source, cluster.paths.target] = True
    demand = Demand("", lambda: dataset.traffic.matrix(time))
    try:
        return dataset.first_cluster_with(find_paths(topology, k, BALANCED, demand, True, pairs))
    except NoPaths:
        raise NothingToRoute from None


def route_by_solver(dataset: Dataset, time: int, shorten: bool = True) -> Routing:
    """On the dataset's paths. Without ``shorten`` it is quicker, and has the same MLU."""
    snapshots, objective = snapshot_to_route(dataset, time), dataset.objective
    instance = next(snapshots.instances())
    best = objective.solve(instance)
    if shorten and isinstance(best, Solution):
        splits = shortest_splits(instance, best, snapshots.paths.topology.link_lengths)
        splits = tidied(splits, snapshots, objective, 0)
        splits = without_needless_splits(instance, splits, slack_for(instance))
    else:
        splits = best.splits()
    splits = with_idle_pairs_direct(tidied(splits, snapshots, objective), snapshots)
    return Routing(snapshots, objective, splits, best[1], CERTIFIED_OPTIMUM, best.prices)
