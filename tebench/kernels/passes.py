"""Single passes over the path tree, on NumPy arrays of either precision."""

import math

import numpy as np

from tebench.network.jit import borrowing, kernel
from tebench.network.paths import Paths
from tebench.network.tree import Tree, branch_of, largest_branch
from tebench.system.threads import parallel_map

NODES_FOR_TWO_SHARDS = 150_000
MOST_SHARDS = 16


def shards(paths: Paths) -> list[tuple[int, int]]:
    """Ranges of destinations to hand to threads.

    They depend on the network alone, so sums come out the same on any number of cores.
    Each costs a hand-over between threads, so their count grows more slowly than the tree.
    """
    count = 2 * round(math.sqrt(len(paths.tree.link) / NODES_FOR_TWO_SHARDS))
    return paths.destination_ranges(min(MOST_SHARDS, count))


def path_sum(paths: Paths, values: np.ndarray) -> np.ndarray:
    """``[B, E]`` link values → ``[B, P, K]`` their sum along each path; 0 for a missing path."""
    values = np.ascontiguousarray(values)
    out = np.empty((len(values), paths.pair_count, paths.k), values.dtype)
    parallel_map(lambda span: _path_sum(paths.tree, *span, values, out), shards(paths))
    return out


def link_sum(paths: Paths, flows: np.ndarray) -> np.ndarray:
    """``[B, P, K]`` path values → ``[B, E]`` their sum on each link, accumulated in float64."""
    return link_loads(paths, flows, np.empty((0, 0))).astype(flows.dtype)


def link_loads(paths: Paths, ratios: np.ndarray, demand: np.ndarray) -> np.ndarray:
    """``[B, E]`` float64 `link_sum` of ratios ``[B, P, K]`` times ``demand`` ``[B, P]``, if any."""
    ratios, demand = np.ascontiguousarray(ratios), np.ascontiguousarray(demand)
    task = (ratios, demand, paths.topology.link_count)
    parts = parallel_map(lambda span: _link_sum(paths.tree, span[0], span[1], *task), shards(paths))
    return np.sum(parts, axis=0)


def path_argmax(paths: Paths, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """``[B, E]`` → ``[B, P, K]`` each path's largest link, and that link's position on it.

    A tie goes to the link nearest the source. A missing path gets link 0 at position 0.
    """
    values = np.ascontiguousarray(values)
    link, position = np.empty((2, len(values), paths.pair_count, paths.k), np.int64)
    parallel_map(
        lambda span: _path_argmax(paths.tree, *span, values, link, position), shards(paths)
    )
    return link, position


def live_paths(paths: Paths, capacity: np.ndarray) -> np.ndarray:
    """``[B, E]`` capacities → ``[B, P, K]`` whether a path exists and avoids failed links."""
    if capacity.all():
        return np.broadcast_to(paths.exists, (len(capacity), *paths.exists.shape))
    return paths.exists & (path_sum(paths, (capacity == 0).astype(np.float32)) == 0)


@borrowing
def sum_down(parent: np.ndarray, link: np.ndarray, per_link: np.ndarray, out: np.ndarray) -> None:
    out[0] = 0
    for node in range(1, len(parent)):
        out[node] = out[parent[node]] + per_link[link[node]]


@borrowing
def drain_up(parent: np.ndarray, link: np.ndarray, flow: np.ndarray, out: np.ndarray) -> None:
    """Add each node's flow to its link and its parent, leaving ``flow`` zeroed for the next."""
    for node in range(len(parent) - 1, 0, -1):
        passing, flow[node] = flow[node], 0
        flow[parent[node]] += passing
        out[link[node]] += passing
    flow[0] = 0


@kernel
def _path_sum(tree: Tree, first: int, last: int, values: np.ndarray, out: np.ndarray) -> None:
    total = np.empty(largest_branch(tree), values.dtype)
    for d in range(first, last):
        parent, link, leaf, first_pair = branch_of(tree, d)
        for row in range(len(values)):
            sum_down(parent, link, values[row], total)
            sums = out[row, first_pair:]
            for pair in range(len(leaf)):
                for k in range(leaf.shape[1]):
                    sums[pair, k] = total[leaf[pair, k]]


@kernel
def _link_sum(
    tree: Tree, first: int, last: int, flows: np.ndarray, scale: np.ndarray, links: int
) -> np.ndarray:
    out, flow = np.zeros((len(flows), links)), np.zeros(largest_branch(tree))
    for d in range(first, last):
        parent, link, leaf, first_pair = branch_of(tree, d)
        for row in range(len(flows)):
            sent = flows[row, first_pair:]
            for pair in range(len(leaf)):
                factor = scale[row, first_pair + pair] if len(scale) else 1.0
                for k in range(leaf.shape[1]):
                    flow[leaf[pair, k]] += factor * sent[pair, k]
            drain_up(parent, link, flow, out[row])
    return out


@borrowing
def _argmax_down(
    parent: np.ndarray, link: np.ndarray, value: np.ndarray, best: np.ndarray, offset: np.ndarray
) -> None:
    for node in range(1, len(parent)):
        above = parent[node]
        own = (above == 0) | (value[link[node]] >= value[best[above]])
        best[node] = link[node] if own else best[above]
        offset[node] = 0 if own else offset[above] + 1


@kernel
def _path_argmax(
    tree: Tree, first: int, last: int, values: np.ndarray, links: np.ndarray, positions: np.ndarray
) -> None:
    best = np.zeros(largest_branch(tree), np.uint32)
    offset = np.zeros(largest_branch(tree), np.int64)
    for d in range(first, last):
        parent, link, leaf, first_pair = branch_of(tree, d)
        for row in range(len(values)):
            _argmax_down(parent, link, values[row], best, offset)
            for pair in range(len(leaf)):
                for k in range(leaf.shape[1]):
                    links[row, first_pair + pair, k] = best[leaf[pair, k]]
                    positions[row, first_pair + pair, k] = offset[leaf[pair, k]]
