"""Graphs for the methods that pass messages."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from tebench import Paths, Problem

HOPS_A_BLOCK = 2**15


def link_ends(paths: Paths, device: torch.device) -> Tensor:
    """``[2, E]`` each link's tail and head."""
    return torch.from_numpy(np.stack((paths.topology.tail, paths.topology.head))).long().to(device)


class Buckets(NamedTuple):
    """Paths in blocks of one length, so that nothing needs padding and no block is large."""

    slots: list[Tensor]  # [n] each path's slot p * K + k
    links: list[Tensor]  # [n, length] int32


def bucket_paths(paths: Paths, device: torch.device) -> Buckets:
    buckets = Buckets([], [])
    for slots, links in paths.by_length():
        size = max(1, HOPS_A_BLOCK // links.shape[1])
        buckets.slots.extend(torch.from_numpy(slots).to(device).split(size))
        buckets.links.extend(torch.from_numpy(links).to(device).split(size))
    return buckets


def copies_of(edge_index: Tensor, sizes: tuple[int, int], count: int) -> Tensor:
    """``[2, count * edges]``: disjoint copies of a graph with ``sizes`` sources and targets."""
    copy = torch.arange(count, device=edge_index.device)[:, None]
    return torch.stack(
        [(side + copy * size).flatten() for side, size in zip(edge_index, sizes, strict=True)]
    )


def batched_topology(problem: Problem, capacity: Tensor) -> tuple[Tensor, Tensor]:
    """One graph of disjoint copies, a copy for each row of ``capacity`` ``[C, E]``.

    Returns node features ``[C * N, 2]``, the logarithms of 1 + live degree and of 1 + outgoing
    capacity, and the edges ``[2, C * E]``.
    """
    nodes = problem.paths.topology.node_count
    edge_index = copies_of(problem.derived(link_ends), (nodes, nodes), len(capacity))
    per_link = torch.stack(((capacity > 0).float(), capacity), dim=2).flatten(0, 1)
    totals = per_link.new_zeros(len(capacity) * nodes, 2).index_add(0, edge_index[0], per_link)
    return totals.log1p(), edge_index
