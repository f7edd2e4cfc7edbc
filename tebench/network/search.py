"""A* by hop count towards one destination, whose distances are an exact heuristic."""

from typing import NamedTuple

import numpy as np

from tebench.network.graph import Graph
from tebench.network.jit import borrowing, inlined, kernel

UNREACHABLE = 1 << 30


class Search(NamedTuple):
    """What is known about one destination, and scratch space for searching towards it.

    A mark is set when it equals ``stamp[0]``, so raising the stamp clears all marks at once.
    """

    destination: int
    distance: np.ndarray  # [N] hops to the destination
    exits: np.ndarray  # [E] each node's links, the one leading nearest first
    stamp: np.ndarray
    blocked: np.ndarray  # [N] mark: on the root of the spur
    banned: np.ndarray  # [E] mark: an accepted path leaves the same root by this link
    reached: np.ndarray  # [N] mark: the A* search has a route here
    shadowed: np.ndarray  # [N] mark: its shortest path runs into the root
    flooded: np.ndarray  # [N] mark: the backward flood came here
    hops: np.ndarray  # [N] length of the A* route
    via: np.ndarray  # [N] last link of the A* route
    bucket: np.ndarray  # [2N] newest link queued under each estimate
    below: np.ndarray  # [E] the link queued before this one in its bucket
    queue: np.ndarray  # [N]


def start_search(graph: Graph, destination: int) -> Search:
    nodes, links = len(graph.out_start) - 1, len(graph.tail)
    distance = _distances_to(graph, destination)
    exits = np.lexsort((distance[graph.head], graph.tail))
    sizes = (1, nodes, links, nodes, nodes, nodes, nodes, nodes, 2 * nodes + 2, links, nodes)
    return Search(destination, distance, exits, *(np.zeros(size, np.int64) for size in sizes))


@kernel
def _distances_to(graph: Graph, destination: int) -> np.ndarray:
    distance = np.full(len(graph.out_start) - 1, UNREACHABLE)
    distance[destination] = 0
    queue = [destination]
    for node in queue:
        for link in graph.in_link[graph.in_start[node] : graph.in_start[node + 1]]:
            if distance[graph.tail[link]] == UNREACHABLE:
                distance[graph.tail[link]] = distance[node] + 1
                queue.append(graph.tail[link])
    return distance


@borrowing
def follow_tree(graph: Graph, search: Search, node: int, path: np.ndarray, length: int) -> int:
    """Extend ``path[:length]`` along the shortest-path tree. Returns the new length."""
    while node != search.destination:
        path[length] = search.exits[graph.out_start[node]]
        node = graph.head[path[length]]
        length += 1
    return length


@borrowing
def is_open(graph: Graph, search: Search, link: int) -> bool:
    head, stamp = graph.head[link], search.stamp[0]
    usable = search.blocked[head] != stamp and search.banned[link] != stamp
    return usable and search.distance[head] != UNREACHABLE


@borrowing
def _queue_exits(graph: Graph, search: Search, node: int, last_bucket: int) -> int:
    """Queue the open links of ``node`` by A* estimate. Returns the last bucket in use."""
    for slot in range(graph.out_start[node + 1] - 1, graph.out_start[node] - 1, -1):
        link = search.exits[slot]
        if is_open(graph, search, link) and search.reached[graph.head[link]] != search.stamp[0]:
            estimate = search.hops[node] + 1 + search.distance[graph.head[link]]
            while last_bucket < estimate:
                last_bucket += 1
                search.bucket[last_bucket] = -1
            search.below[link], search.bucket[estimate] = search.bucket[estimate], link
    return last_bucket


@inlined
def start_at(search: Search, node: int) -> tuple[int, int, int]:
    """The state of A* before its first `advance`: a node, its estimate and the last bucket."""
    search.hops[node] = 0
    return node, search.distance[node], search.distance[node] - 1


@inlined
def advance(graph: Graph, search: Search, state: tuple[int, int, int]) -> tuple[int, int, int]:
    """Give the next node its route, in ``via`` and ``hops``. The node is -1 if none is left."""
    node, estimate, last_bucket = state
    last_bucket = _queue_exits(graph, search, node, last_bucket)
    while estimate <= last_bucket:
        link = search.bucket[estimate]
        if link < 0:
            estimate += 1
            continue
        search.bucket[estimate], node = search.below[link], graph.head[link]
        if search.reached[node] != search.stamp[0]:
            search.reached[node], search.via[node] = search.stamp[0], link
            search.hops[node] = search.hops[graph.tail[link]] + 1
            return node, estimate, last_bucket
    return -1, estimate, last_bucket
