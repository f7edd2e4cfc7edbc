"""Yen's k shortest simple paths by hop count, from every source to one destination.

One breadth-first search from the destination gives each first path and an exact A* heuristic.
A spur waits under its lower bound, and is searched only if it becomes the shortest candidate.
"""

from typing import NamedTuple

import numpy as np

from tebench.network.jit import borrowing, kernel

UNREACHABLE = 1 << 30
FLOOD_BUDGET = 24
"""Nodes to visit backwards from the destination before concluding that it is not walled in."""

# The columns of a row in the table of waiting spurs.
LENGTH, BASE_PATH, POSITION = range(3)


class Graph(NamedTuple):
    """Links by tail (``out_start``, in link order) and by head (``in_start``, ``in_link``)."""

    tail: np.ndarray
    head: np.ndarray
    out_start: np.ndarray
    in_start: np.ndarray
    in_link: np.ndarray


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
    flooded: np.ndarray  # [N] mark: the backward flood came here
    hops: np.ndarray  # [N] length of the A* route
    via: np.ndarray  # [N] last link of the A* route
    bucket: np.ndarray  # [2N] newest link queued under each estimate
    below: np.ndarray  # [E] the link queued before this one in its bucket
    queue: np.ndarray  # [N]


def index_links(tail: np.ndarray, head: np.ndarray, node_count: int) -> Graph:
    """Index links, sorted by tail, for the search."""
    tail, head = tail.astype(np.int64), head.astype(np.int64)
    in_link = np.argsort(head, kind="stable")
    bounds = np.arange(node_count + 1)
    return Graph(
        tail, head, np.searchsorted(tail, bounds), np.searchsorted(head[in_link], bounds), in_link
    )


def start_search(graph: Graph, destination: int) -> Search:
    nodes, links = len(graph.out_start) - 1, len(graph.tail)
    distance = _distances_to(graph, destination)
    exits = np.lexsort((distance[graph.head], graph.tail))
    sizes = (1, nodes, links, nodes, nodes, nodes, nodes, 2 * nodes + 2, links, nodes)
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
def _follow_tree(graph: Graph, search: Search, node: int, path: np.ndarray, length: int) -> int:
    """Extend ``path[:length]`` along the shortest-path tree. Returns the new length."""
    while node != search.destination:
        path[length] = search.exits[graph.out_start[node]]
        node = graph.head[path[length]]
        length += 1
    return length


@borrowing
def _tree_is_clear(graph: Graph, search: Search, node: int) -> bool:
    while node != search.destination:
        if search.blocked[node] == search.stamp[0]:
            return False
        node = graph.head[search.exits[graph.out_start[node]]]
    return True


@borrowing
def _is_open(graph: Graph, search: Search, link: int) -> bool:
    head, stamp = graph.head[link], search.stamp[0]
    usable = search.blocked[head] != stamp and search.banned[link] != stamp
    return usable and search.distance[head] != UNREACHABLE


@borrowing
def _ban_siblings(search: Search, accepted: np.ndarray, count: int, base: int, at: int) -> None:
    """Ban the links by which accepted paths leave the root ``accepted[base, :at]``."""
    for other in range(count):
        shared = 0
        while shared < at and accepted[other, shared] == accepted[base, shared]:
            shared += 1
        if shared == at:
            search.banned[accepted[other, at]] = search.stamp[0]


@borrowing
def _spur_bound(graph: Graph, search: Search, spur: int) -> int:
    """Fewest hops from ``spur`` by an open link, if nothing were in the way after it."""
    for slot in range(graph.out_start[spur], graph.out_start[spur + 1]):
        if _is_open(graph, search, search.exits[slot]):
            return 1 + search.distance[graph.head[search.exits[slot]]]
    return UNREACHABLE


@borrowing
def _is_walled_in(graph: Graph, search: Search, spur: int) -> bool:
    """Whether a short flood proves that the root cuts the destination off from ``spur``.

    Without it, each spur beside a stub destination would search the whole graph in vain.
    """
    stamp = search.stamp[0]
    search.queue[0], search.flooded[search.destination] = search.destination, stamp
    done, size = 0, 1
    while done < size:
        node, done = search.queue[done], done + 1
        for slot in range(graph.in_start[node], graph.in_start[node + 1]):
            link = graph.in_link[slot]
            tail = graph.tail[link]
            if size > FLOOD_BUDGET or (tail == spur and search.banned[link] != stamp):
                return False
            if search.blocked[tail] != stamp and search.flooded[tail] != stamp:
                search.flooded[tail], search.queue[size] = stamp, tail
                size += 1
    return True


@borrowing
def _queue_exits(graph: Graph, search: Search, node: int, last_bucket: int) -> int:
    """Queue the open links of ``node`` by A* estimate. Returns the last bucket in use."""
    for slot in range(graph.out_start[node + 1] - 1, graph.out_start[node] - 1, -1):
        link = search.exits[slot]
        if _is_open(graph, search, link) and search.reached[graph.head[link]] != search.stamp[0]:
            estimate = search.hops[node] + 1 + search.distance[graph.head[link]]
            while last_bucket < estimate:
                last_bucket += 1
                search.bucket[last_bucket] = -1
            search.below[link], search.bucket[estimate] = search.bucket[estimate], link
    return last_bucket


@borrowing
def _rejoin_tree(graph: Graph, search: Search, spur: int) -> int:
    """A* from ``spur`` to the best node whose tree path avoids the root; -1 if there is none."""
    search.hops[spur] = 0
    for slot in range(graph.out_start[spur], graph.out_start[spur + 1]):
        link = search.exits[slot]
        if _is_open(graph, search, link):
            if not _tree_is_clear(graph, search, graph.head[link]):
                break
            search.hops[graph.head[link]], search.via[graph.head[link]] = 1, link
            return graph.head[link]
    if _is_walled_in(graph, search, spur):
        return -1
    estimate = search.distance[spur]
    last_bucket = _queue_exits(graph, search, spur, estimate - 1)
    while estimate <= last_bucket:
        link = search.bucket[estimate]
        if link < 0:
            estimate += 1
            continue
        search.bucket[estimate] = search.below[link]
        node = graph.head[link]
        if search.reached[node] != search.stamp[0]:
            search.reached[node], search.via[node] = search.stamp[0], link
            search.hops[node] = search.hops[graph.tail[link]] + 1
            if _tree_is_clear(graph, search, node):
                return node
            last_bucket = _queue_exits(graph, search, node, last_bucket)
    return -1


@borrowing
def _search_spur(
    graph: Graph,
    search: Search,
    accepted: np.ndarray,
    count: int,
    spur: np.ndarray,
    out: np.ndarray,
) -> int:
    """Write the spur's best path into ``out`` and return its length."""
    base, at = spur[BASE_PATH], spur[POSITION]
    search.stamp[0] += 1
    for position in range(at + 1):
        out[position] = accepted[base, position]
        search.blocked[graph.tail[out[position]]] = search.stamp[0]
    _ban_siblings(search, accepted, count, base, at)
    joint = _rejoin_tree(graph, search, graph.tail[out[at]])
    if joint < 0:
        return UNREACHABLE
    node = joint
    for position in range(at + search.hops[joint] - 1, at - 1, -1):
        out[position] = search.via[node]
        node = graph.tail[out[position]]
    return _follow_tree(graph, search, joint, out, at + search.hops[joint])


@borrowing
def _queue_spurs(
    graph: Graph,
    search: Search,
    accepted: np.ndarray,
    base: int,
    span: tuple[int, int],
    spurs: np.ndarray,
    waiting: int,
) -> int:
    """Queue a spur at each position in ``span`` of the newest path. Returns how many now wait."""
    first, length = span
    search.stamp[0] += 1
    _ban_siblings(search, accepted, base + 1, base, first)
    for at in range(length):
        link = accepted[base, at]
        search.blocked[graph.tail[link]] = search.banned[link] = search.stamp[0]
        bound = _spur_bound(graph, search, graph.tail[link]) if at >= first else UNREACHABLE
        if bound != UNREACHABLE:
            spurs[waiting, LENGTH], spurs[waiting, BASE_PATH] = at + bound, base
            spurs[waiting, POSITION] = at
            waiting += 1
    return waiting


@borrowing
def _accept_next(
    graph: Graph, search: Search, accepted: np.ndarray, count: int, spurs: np.ndarray, waiting: int
) -> tuple[int, int]:
    """Write the next path into ``accepted[count]``. Returns where it deviates, and its length."""
    while True:
        best, bound = -1, UNREACHABLE
        for row in range(waiting):
            if spurs[row, LENGTH] < bound:
                best, bound = row, spurs[row, LENGTH]
        if best < 0:
            return 0, 0
        length = _search_spur(graph, search, accepted, count, spurs[best], accepted[count])
        spurs[best, LENGTH] = UNREACHABLE if length == bound else length
        if length == bound:
            return spurs[best, POSITION], length


@kernel
def shortest_paths(
    graph: Graph, search: Search, sources: np.ndarray, k: int
) -> tuple[np.ndarray, np.ndarray]:
    """The links of ``k`` paths a source, end to end, and ``[sources * k + 1]`` their starts."""
    node_count = len(search.distance)
    accepted = np.zeros((k, node_count + 1), np.int64)
    spurs = np.zeros((k * node_count, 3), np.int64)
    hops = np.empty(4 * node_count, np.int64)
    lengths = np.zeros(len(sources) * k + 1, np.int64)
    written = 0
    for row, source in enumerate(sources):
        span, waiting = (0, _follow_tree(graph, search, source, accepted[0], 0)), 0
        for rank in range(k):
            if rank:
                waiting = _queue_spurs(graph, search, accepted, rank - 1, span, spurs, waiting)
                span = _accept_next(graph, search, accepted, rank, spurs, waiting)
            length = span[1]
            if not length:
                break
            if written + length > len(hops):
                hops = np.concatenate((hops, hops))
            for position in range(length):
                hops[written + position] = accepted[rank, position]
            lengths[row * k + rank + 1] = length
            written += length
    return hops[:written], np.cumsum(lengths)
