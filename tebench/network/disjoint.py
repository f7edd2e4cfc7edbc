"""Link-disjoint paths: take a pair's shortest path, remove its links, and repeat."""

import numpy as np

from tebench.network.graph import Graph
from tebench.network.jit import borrowing, kernel
from tebench.network.search import Search, advance, follow_tree, start_at


@borrowing
def _reach_destination(graph: Graph, search: Search, source: int) -> bool:
    """A* over the links that are not banned."""
    search.reached[source], state = search.stamp[0], start_at(search, source)
    while state[0] >= 0 and state[0] != search.destination:
        state = advance(graph, search, state)
    return state[0] >= 0


@borrowing
def _next_path(
    graph: Graph, search: Search, source: int, hops: np.ndarray, first: int, end: int
) -> int:
    """Append the shortest path that avoids ``hops[first:end]``. Returns where it ends."""
    search.stamp[0] += 1
    for hop in range(first, end):
        search.banned[hops[hop]] = search.stamp[0]
    if not _reach_destination(graph, search, source):
        return end
    node, length = search.destination, search.hops[search.destination]
    for hop in range(end + length - 1, end - 1, -1):
        hops[hop] = search.via[node]
        node = graph.tail[hops[hop]]
    return end + length


@kernel
def disjoint_paths(
    graph: Graph, search: Search, sources: np.ndarray, k: int
) -> tuple[np.ndarray, np.ndarray]:
    """The links of ``k`` paths a source, end to end, and ``[sources * k + 1]`` their starts."""
    hops, end = np.empty(2 * len(graph.tail), np.int64), 0
    lengths = np.zeros(len(sources) * k + 1, np.int64)
    entrances = graph.in_start[search.destination + 1] - graph.in_start[search.destination]
    for row, source in enumerate(sources):
        if end + len(graph.tail) > len(hops):
            hops = np.concatenate((hops, hops))
        first, exits = end, graph.out_start[source + 1] - graph.out_start[source]
        for rank in range(min(k, exits, entrances)):
            start = end
            if rank:
                end = _next_path(graph, search, source, hops, first, start)
            else:
                end = follow_tree(graph, search, source, hops, start)
            if end == start:
                break
            lengths[row * k + rank + 1] = end - start
    return hops[:end], np.cumsum(lengths)
