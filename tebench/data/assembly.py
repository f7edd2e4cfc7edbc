"""From a `Source` to a `Dataset`: the split, the load and the candidate paths."""

from functools import cache, partial

import numpy as np

from tebench.data.dataset import Cluster, Dataset, Split
from tebench.data.dynamic import make_dynamic
from tebench.data.sources import Layout, Source
from tebench.data.traffic import (
    GeneratedTraffic,
    ScaledTraffic,
    StoredTraffic,
    Traffic,
    gravity_matrix,
)
from tebench.errors import TebenchError
from tebench.formats.text import Reading
from tebench.formats.tunnels import read_tunnels
from tebench.formats.units import scale_doubt
from tebench.network.finding import DEFAULT_K, SHORTEST, Demand, cached_paths
from tebench.network.paths import Paths
from tebench.network.topology import Topology
from tebench.objectives import find_objective
from tebench.optimum.certified import SOLVER_VERSION, solve
from tebench.optimum.pricing import Instance
from tebench.system.storage import Arrays, cached_arrays, digest

IDLE_PAIRS_UP_TO = 300
"""In nodes."""


def usual_length(topology: Topology) -> int:
    """Snapshots to generate: fewer where each costs more to score."""
    return 400 if topology.node_count <= 100 else 200 if topology.node_count <= 1000 else 48


def assemble(source: Source, reading: Reading, for_routing: bool = False) -> Dataset:
    """``for_routing``, a large network gets paths only for the pairs that have demand."""
    topology, traffic, traffic_kind = source.topology, source.traffic, source.traffic_kind
    if traffic is None:
        traffic = GeneratedTraffic(gravity_matrix(topology), usual_length(topology), source.seed)
        traffic_kind = "generated (gravity)"
        reading.note("No traffic was given, so it is generated (gravity). --traffic gives yours.")
    if isinstance(traffic, StoredTraffic) and (
        empty := int((~traffic.matrices.any(axis=(1, 2))).sum())
    ):
        reading.note(f"{empty} of {len(traffic):,} snapshots hold no demand, and are skipped.")
    first_test = source.first_test or int(len(traffic) * source.split.train)
    split = Split.at(first_test, len(traffic), source.split.validation)
    typical = _typical_demand(traffic, split)
    busy = None
    is_large = topology.node_count > IDLE_PAIRS_UP_TO and not source.cluster_count
    if for_routing and is_large and isinstance(traffic, StoredTraffic):
        busy = traffic.matrices.sum(axis=0) > 0
    layouts = source.layouts or (Layout(range(len(traffic)), topology, busy),)
    if source.tunnels and len(layouts) > 1:
        raise TebenchError(f"The graph of {source.name} changes. Leave out --paths.")
    clusters = tuple(
        Cluster(x.times, _paths(source, x, typical, reading), x.capacity_at) for x in layouts
    )
    if source.load:
        factor = source.load / _optimal_mlu(layouts[0].topology, typical, busy)
        traffic = ScaledTraffic(traffic, factor, source.load)
    kinds = source.graph_kind, traffic_kind
    objective = find_objective(source.objective)
    chosen = (
        source.tunnels or source.layouts or (source.path_set, source.k) != (SHORTEST, DEFAULT_K)
    )
    dataset = Dataset(
        source.name,
        clusters,
        traffic,
        split,
        *kinds,
        reading.notes,
        source.seed,
        objective,
        not chosen,
        scale_doubt=None if source.load else scale_doubt(reading),
    )
    return _changing(dataset, source, source.cluster_count) if source.cluster_count else dataset


def _typical_demand(traffic: Traffic, split: Split) -> Demand:
    """The mean training matrix. A trace too short to train on can only be routed: all of it."""
    times = split.train or range(len(traffic))
    return Demand(digest(traffic.fingerprint, times), cache(partial(traffic.mean, times)))


def _paths(source: Source, layout: Layout, typical: Demand, reading: Reading) -> Paths:
    topology, pairs = layout.topology, layout.pairs
    if source.tunnels:
        paths = read_tunnels(source.tunnels, topology, reading)
    else:
        paths = cached_paths(topology, source.k, source.path_set, typical, pairs)
    if pairs is None and (
        unserved := topology.node_count * (topology.node_count - 1) - paths.pair_count
    ):
        reading.note(f"{unserved:,} pairs have no path. Their demand is reported as cut off.")
    return paths


def _optimal_mlu(topology: Topology, typical: Demand, pairs: np.ndarray | None) -> float:
    """Always over the 4 shortest paths, so that a load means the same demand on any path set."""

    def build() -> Arrays:
        paths = cached_paths(topology, pairs=pairs)
        demand = typical.matrix()[paths.source, paths.target]
        if not demand.any():
            raise TebenchError("The training snapshots hold no demand to scale. Leave out --load.")
        return {"mlu": np.array(solve(Instance(paths, topology.capacity, demand)).mlu)}

    network = (topology.tail, topology.head, topology.capacity, pairs)
    return float(
        cached_arrays("optima", digest(SOLVER_VERSION, typical.key, *network), build)["mlu"]
    )


def _changing(fixed: Dataset, source: Source, cluster_count: int) -> Dataset:
    if source.tunnels:
        raise TebenchError(f"{source.name} finds new paths for each cluster. Leave out --paths.")
    dataset = make_dynamic(fixed, source.name, cluster_count)
    if source.path_set == SHORTEST:
        return dataset
    typical = _typical_demand(dataset.traffic, dataset.split)

    def in_path_set(shortest: Paths) -> Paths:
        paths = cached_paths(shortest.topology, source.k, source.path_set, typical)
        return paths.subset(np.isin(paths.source, shortest.source))

    return dataset.with_paths(in_path_set)
