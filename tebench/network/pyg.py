"""Snapshots as PyTorch Geometric data. Edges are built once for a network, features each time."""

from collections.abc import Callable
from copy import copy
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch_geometric.data import Batch, Data, HeteroData

from tebench.network.batch import PathBatch
from tebench.network.paths import Paths

BATCH_SIZES_KEPT = 4


def plain_graph(one: PathBatch) -> Data:
    """Nodes carry (live out-degree, outgoing capacity) and edges their capacity."""
    return _with_plain_features(one.derived(_plain_edges).clone(), one)


def hetero_graph(one: PathBatch) -> HeteroData:
    """Path ``p * K + k`` is pair ``p``'s path ``k``. A missing path is there, with no edges."""
    return _with_hetero_features(one.derived(_hetero_edges).clone(), one)


def plain_batch(problem: PathBatch) -> Batch:
    return _with_plain_features(_collated(problem, plain_graph), problem)


def hetero_batch(problem: PathBatch) -> Batch:
    return _with_hetero_features(_collated(problem, hetero_graph), problem)


def _collated(problem: PathBatch, graph_of: Callable[[PathBatch], Any]) -> Batch:
    """A shallow copy of what PyG makes of so many graphs, which it takes a Python loop to do."""
    kept, key = problem.derived(_batches), (graph_of, len(problem.demand), problem.history is None)
    batch = kept.pop(key, None)
    if batch is None:
        with torch.no_grad():
            batch = Batch.from_data_list([graph_of(problem.select(slice(1)))] * len(problem.demand))
    kept[key] = batch
    if len(kept) > BATCH_SIZES_KEPT:
        del kept[next(iter(kept))]
    return copy(batch)


def _batches(paths: Paths, device: torch.device) -> dict[Any, Batch]:
    return {}


def _edge_index(first: np.ndarray, second: np.ndarray, device: torch.device) -> Tensor:
    return torch.from_numpy(np.stack((first, second)).astype(np.int64)).to(device)


def _plain_edges(paths: Paths, device: torch.device) -> Data:
    return Data(
        edge_index=_edge_index(paths.topology.tail, paths.topology.head, device),
        pair_index=_edge_index(paths.source, paths.target, device),
    )


def _hetero_edges(paths: Paths, device: torch.device) -> HeteroData:
    graph, (links, start), slots = HeteroData(), paths.hops(), np.flatnonzero(paths.exists)
    path_of_hop = np.repeat(np.arange(len(start) - 1), np.diff(start))
    graph["node", "to", "node"].edge_index = _plain_edges(paths, device).edge_index
    graph["link", "on", "path"].edge_index = _edge_index(links, path_of_hop, device)
    graph["pair", "uses", "path"].edge_index = _edge_index(slots // paths.k, slots, device)
    return graph


def _node_features(problem: PathBatch) -> Tensor:
    """``[B * N, 2]``."""
    capacity, tail = problem.capacity, problem.derived(_plain_edges).edge_index[0]
    per_link = torch.stack(((capacity > 0).to(capacity.dtype), capacity), dim=2)
    totals = per_link.new_zeros(len(capacity), problem.paths.topology.node_count, 2)
    return totals.index_add(1, tail, per_link).flatten(0, 1)


def _with_plain_features(graph: Data, problem: PathBatch) -> Data:
    graph.x, graph.edge_attr = _node_features(problem), problem.capacity.reshape(-1, 1)
    graph.demand = problem.demand.flatten()
    if problem.history is not None:
        graph.history = problem.history.mT.flatten(0, 1)
    return graph


def _with_hetero_features(graph: HeteroData, problem: PathBatch) -> HeteroData:
    capacity, demand = problem.capacity.reshape(-1, 1), problem.demand.reshape(-1, 1)
    graph["node"].x, graph["link"].x, graph["pair"].x = _node_features(problem), capacity, demand
    graph["path"].x = demand.expand(-1, problem.paths.k).reshape(-1, 1)
    graph["path"].exists = problem.exists.flatten().repeat(len(problem.demand))
    graph["node", "to", "node"].edge_attr = capacity
    if problem.history is not None:
        graph["pair"].history = problem.history.mT.flatten(0, 1)
    return graph
