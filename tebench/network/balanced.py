"""K trees a destination that, between them, spread one demand matrix over the network."""

import numpy as np

from tebench.network.graph import Graph, drain_tree, grow_tree, new_tree
from tebench.network.jit import borrowing, kernel

STEEPNESS = (3.0, 6.0, 9.0, 12.0)
"""For each pass, how sharply a link's weight rises with its utilisation."""
IDLE_WEIGHT = 1e-3


@borrowing
def _weigh(loads: np.ndarray, capacity: np.ndarray, steepness: float, weight: np.ndarray) -> None:
    busiest = 1e-300
    for link in range(len(loads)):
        busiest = max(busiest, loads[link] / capacity[link])
    for link in range(len(loads)):
        pressure = np.exp(steepness * (loads[link] / capacity[link] / busiest - 1))
        # Rounded, so that the last bit of one processor's exponential cannot choose a path.
        weight[link] = np.float32(pressure + IDLE_WEIGHT) / capacity[link]


@kernel
def balanced_trees(
    graph: Graph, capacity: np.ndarray, matrix: np.ndarray, destinations: np.ndarray, k: int
) -> np.ndarray:
    """``[D, k, N]`` for each destination and tree, the link that each node takes; -1 if none.

    Each tree carries ``1 / k`` of ``matrix`` ``[N, N]``, and is placed around the others' load.
    """
    nodes, links = len(matrix), len(capacity)
    shape = (len(destinations), k, nodes)
    exits, carried = np.empty(shape, np.int32), np.zeros(shape)
    loads, weight, tree = np.zeros(links), np.empty(links), new_tree(graph)
    for steepness in STEEPNESS:
        for rank in range(k):
            for row, destination in enumerate(destinations):
                sent, leaves_by = carried[row, rank], exits[row, rank]
                for node in range(nodes):
                    if sent[node] and leaves_by[node] >= 0:
                        loads[leaves_by[node]] -= sent[node]
                    sent[node] = matrix[node, destination] / k
                _weigh(loads, capacity, steepness, weight)
                drain_tree(graph, tree, grow_tree(graph, weight, destination, tree), sent, loads)
                for node in range(nodes):
                    leaves_by[node] = tree.exit[node]
    return exits


@kernel
def cheapest_trees(graph: Graph, weight: np.ndarray, destinations: np.ndarray) -> np.ndarray:
    """``[D, 1, N]`` as `balanced_trees`, for one tree a destination under ``weight`` ``[E]``."""
    tree = new_tree(graph)
    exits = np.empty((len(destinations), 1, len(tree.exit)), np.int32)
    for row, destination in enumerate(destinations):
        grow_tree(graph, weight, destination, tree)
        for node in range(len(tree.exit)):
            exits[row, 0, node] = tree.exit[node]
    return exits


@kernel
def tree_paths(
    graph: Graph, exits: np.ndarray, sources: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each source's path in each tree of ``exits`` ``[k, N]``, end to end, and their starts."""
    k, nodes = exits.shape
    hops, end = np.empty(2 * k * nodes, np.int64), 0
    starts = np.zeros(len(sources) * k + 1, np.int64)
    for row, source in enumerate(sources):
        if end + k * nodes > len(hops):
            hops = np.concatenate((hops, hops))
        for rank in range(k):
            link = exits[rank, source]
            while link >= 0:
                hops[end], end = link, end + 1
                link = exits[rank, graph.head[link]]
            starts[row * k + rank + 1] = end
    return hops[:end], starts
