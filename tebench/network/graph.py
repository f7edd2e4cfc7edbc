"""A topology's links, indexed for searching, and its cheapest-path trees."""

from typing import NamedTuple

import numpy as np

from tebench.network.jit import borrowing, kernel


class Graph(NamedTuple):
    """Links by tail (``out_start``, in link order) and by head (``in_start``, ``in_link``)."""

    tail: np.ndarray
    head: np.ndarray
    out_start: np.ndarray
    in_start: np.ndarray
    in_link: np.ndarray


def index_links(tail: np.ndarray, head: np.ndarray, node_count: int) -> Graph:
    """Index links, sorted by tail, for the search."""
    tail, head = tail.astype(np.int64), head.astype(np.int64)
    in_link = np.argsort(head, kind="stable")
    bounds = np.arange(node_count + 1)
    return Graph(
        tail, head, np.searchsorted(tail, bounds), np.searchsorted(head[in_link], bounds), in_link
    )


class CheapestTree(NamedTuple):
    """One destination's tree, and the scratch space in which `grow_tree` finds it."""

    cost: np.ndarray  # [N] to the destination; infinite where there is no path
    exit: np.ndarray  # [N] the link that each node takes; -1 if none
    order: np.ndarray  # [N] the nodes reached, nearest first
    heap_cost: np.ndarray  # [E + 1]
    heap_node: np.ndarray  # [E + 1]


@kernel
def new_tree(graph: Graph) -> CheapestTree:
    nodes, room = len(graph.in_start) - 1, len(graph.tail) + 1
    return CheapestTree(
        np.empty(nodes),
        np.empty(nodes, np.int64),
        np.empty(nodes, np.int64),
        np.empty(room),
        np.empty(room, np.int64),
    )


@borrowing
def _push(tree: CheapestTree, size: int, cost: float, node: int) -> None:
    place = size
    while place and tree.heap_cost[(place - 1) >> 1] > cost:
        above = (place - 1) >> 1
        tree.heap_cost[place], tree.heap_node[place] = tree.heap_cost[above], tree.heap_node[above]
        place = above
    tree.heap_cost[place], tree.heap_node[place] = cost, node


@borrowing
def _drop_first(tree: CheapestTree, size: int) -> None:
    """Remove the cheapest entry, which leaves ``size`` of them."""
    cost, node, place, below = tree.heap_cost[size], tree.heap_node[size], 0, 1
    while below < size:
        below += below + 1 < size and tree.heap_cost[below + 1] < tree.heap_cost[below]
        if tree.heap_cost[below] >= cost:
            break
        tree.heap_cost[place], tree.heap_node[place] = tree.heap_cost[below], tree.heap_node[below]
        place, below = below, 2 * below + 1
    tree.heap_cost[place], tree.heap_node[place] = cost, node


@borrowing
def grow_tree(graph: Graph, weight: np.ndarray, destination: int, tree: CheapestTree) -> int:
    """Dijkstra's search backwards under ``weight`` ``[E]``. Returns how many nodes it reached."""
    for node in range(len(tree.cost)):
        tree.cost[node], tree.exit[node] = np.inf, -1
    tree.cost[destination] = 0
    _push(tree, 0, 0.0, destination)
    size, reached = 1, 0
    while size:
        cost, node, size = tree.heap_cost[0], tree.heap_node[0], size - 1
        _drop_first(tree, size)
        if cost > tree.cost[node]:
            continue
        tree.order[reached], reached = node, reached + 1
        for slot in range(graph.in_start[node], graph.in_start[node + 1]):
            link = graph.in_link[slot]
            tail, through = graph.tail[link], cost + weight[link]
            if through < tree.cost[tail]:
                tree.cost[tail], tree.exit[tail] = through, link
                _push(tree, size, through, tail)
                size += 1
    return reached


@borrowing
def drain_tree(
    graph: Graph, tree: CheapestTree, reached: int, sent: np.ndarray, loads: np.ndarray
) -> None:
    """Add to ``loads`` ``[E]`` what ``sent`` ``[N]`` puts on the tree. That overwrites ``sent``."""
    for place in range(reached - 1, 0, -1):
        node = tree.order[place]
        loads[tree.exit[node]] += sent[node]
        sent[graph.head[tree.exit[node]]] += sent[node]
