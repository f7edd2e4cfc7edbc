"""Yen's k shortest simple paths by hop count, from every source to one destination.

One breadth-first search from the destination gives each first path and an exact A* heuristic.
A spur waits under its lower bound, and is searched only if it becomes the shortest candidate.
"""

import numpy as np

from tebench.network.graph import Graph
from tebench.network.jit import borrowing, kernel
from tebench.network.search import UNREACHABLE, Search, advance, follow_tree, is_open, start_at

FLOOD_BUDGET = 24
"""Nodes to visit backwards from the destination before concluding that it is not walled in."""

# The columns of a row in the table of waiting spurs.
LENGTH, BASE_PATH, POSITION = range(3)


@borrowing
def _tree_is_clear(graph: Graph, search: Search, start: int) -> bool:
    """A no is remembered, or each node of a long dead end would walk the whole of it again."""
    node, stamp = start, search.stamp[0]
    while node != search.destination:
        if search.blocked[node] == stamp or search.shadowed[node] == stamp:
            search.shadowed[start] = stamp
            return False
        node = graph.head[search.exits[graph.out_start[node]]]
    return True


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
        if is_open(graph, search, search.exits[slot]):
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
def _rejoin_tree(graph: Graph, search: Search, spur: int) -> int:
    """A* from ``spur`` to the best node whose tree path avoids the root; -1 if there is none."""
    for slot in range(graph.out_start[spur], graph.out_start[spur + 1]):
        link = search.exits[slot]
        if is_open(graph, search, link):
            if not _tree_is_clear(graph, search, graph.head[link]):
                break
            search.hops[graph.head[link]], search.via[graph.head[link]] = 1, link
            return graph.head[link]
    if _is_walled_in(graph, search, spur):
        return -1
    state = advance(graph, search, start_at(search, spur))
    while state[0] >= 0 and not _tree_is_clear(graph, search, state[0]):
        state = advance(graph, search, state)
    return state[0]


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
    return follow_tree(graph, search, joint, out, at + search.hops[joint])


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
        span, waiting = (0, follow_tree(graph, search, source, accepted[0], 0)), 0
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
