"""A snapshot as PyTorch Geometric data."""

import numpy as np
import torch
from torch import Tensor
from torch_geometric.data import Data, HeteroData

from tebench.network.paths import Paths


def _edge_index(first: np.ndarray, second: np.ndarray, like: Tensor) -> Tensor:
    return torch.from_numpy(np.stack((first, second)).astype(np.int64)).to(like.device)


def to_data(paths: Paths, capacity: Tensor, demand: Tensor) -> Data:
    """Nodes carry (live out-degree, outgoing capacity) and edges their capacity."""
    topology = paths.topology
    edge_index = _edge_index(topology.tail, topology.head, capacity)
    per_link = torch.stack(((capacity > 0).to(capacity.dtype), capacity), dim=1)
    return Data(
        x=per_link.new_zeros(topology.node_count, 2).index_add(0, edge_index[0], per_link),
        edge_index=edge_index,
        edge_attr=capacity[:, None],
        pair_index=_edge_index(paths.source, paths.target, capacity),
        demand=demand,
    )


def to_hetero_data(paths: Paths, capacity: Tensor, demand: Tensor) -> HeteroData:
    """Path ``p * K + k`` is pair ``p``'s path ``k``. A missing path is there, with no edges."""
    plain, graph = to_data(paths, capacity, demand), HeteroData()
    links, start = paths.hops()
    slots = np.flatnonzero(paths.exists)
    graph["node"].x, graph["link"].x, graph["pair"].x = plain.x, plain.edge_attr, demand[:, None]
    graph["path"].x = demand.repeat_interleave(paths.k)[:, None]
    graph["path"].exists = torch.tensor(paths.exists.ravel(), device=demand.device)
    graph["node", "to", "node"].edge_index = plain.edge_index
    graph["node", "to", "node"].edge_attr = plain.edge_attr
    path_of_hop = np.repeat(np.arange(len(start) - 1), np.diff(start))
    graph["link", "on", "path"].edge_index = _edge_index(links, path_of_hop, demand)
    graph["pair", "uses", "path"].edge_index = _edge_index(slots // paths.k, slots, demand)
    return graph
