"""A snapshot whose pairs may take any path, and not only their candidates."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tebench.errors import TebenchError
from tebench.network.graph import Graph, drain_tree, grow_tree, index_links, new_tree
from tebench.network.jit import kernel
from tebench.optimum.pricing import Instance, Routed


@dataclass(frozen=True, eq=False)
class AllPaths(Instance):
    """Pricing is Dijkstra's search. ``paths`` gives the graph and the pairs, and nothing else."""

    @classmethod
    def of(cls, instance: Instance) -> "AllPaths":
        return cls(instance.paths, instance.capacity, instance.demand)

    @cached_property
    def _graph(self) -> Graph:
        topology = self.paths.topology
        return index_links(topology.tail, topology.head, topology.node_count)

    def _route(
        self, rows: np.ndarray, prices: np.ndarray, unsent_price: float, out: Routed
    ) -> None:
        pairs = (self.paths.tree.pair_start, self.paths.source, self.paths.target, self.demand)
        _route(self._graph, self.groups, rows, prices, unsent_price, pairs, out)

    def add_splits(
        self, prices: np.ndarray, weights: np.ndarray, out: np.ndarray, unsent_price: float = np.inf
    ) -> None:
        raise TebenchError("The optimum over all paths has no split ratios over the candidates.")


@kernel
def _route(
    graph: Graph,
    groups: np.ndarray,
    rows: np.ndarray,
    prices: np.ndarray,
    unsent_price: float,
    pairs: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    out: Routed,
) -> None:
    (pair_start, source, target, demand), tree = pairs, new_tree(graph)
    sent = np.empty(len(tree.cost))
    for group in rows:
        for d in range(groups[group], groups[group + 1]):
            reached = grow_tree(graph, prices, int(target[pair_start[d]]), tree)
            sent[:] = 0
            for pair in range(pair_start[d], pair_start[d + 1]):
                cost = tree.cost[source[pair]]
                out.paid[group] += demand[pair] * min(cost, unsent_price)
                if cost < unsent_price:
                    sent[source[pair]] = demand[pair]
                else:
                    out.unsent[group] += demand[pair]
            drain_tree(graph, tree, reached, sent, out.loads[group])
