"""A topology with candidate paths for its pairs."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from tebench.network import tree as trees
from tebench.network.topology import Topology, read_only
from tebench.network.tree import Branch, Tree
from tebench.system.storage import digest


@dataclass(frozen=True, eq=False)
class Paths:
    """Up to K candidate paths for each of P pairs.

    Pairs are ordered by destination, then source. A pair with no path at all is not listed.

    Attributes:
        topology: the graph that the paths run over.
        source: ``[P]`` each pair's source node.
        target: ``[P]`` each pair's destination node.
    """

    topology: Topology
    source: np.ndarray
    target: np.ndarray
    tree: Tree

    def __post_init__(self) -> None:
        read_only(self.source, self.target, *self.tree)

    @classmethod
    def from_branches(cls, topology: Topology, branches: Sequence[Branch]) -> "Paths":
        branches = [branch for branch in branches if len(branch.source)]
        pair_counts = [len(branch.source) for branch in branches]
        tree = Tree(
            np.cumsum([0, *(len(branch.parent) for branch in branches)]),
            np.cumsum([0, *pair_counts]),
            np.concatenate([branch.parent for branch in branches]),
            np.concatenate([branch.link for branch in branches]),
            np.concatenate([branch.leaf for branch in branches]),
        )
        source = np.concatenate([branch.source for branch in branches]).astype(np.int32)
        target = np.repeat([branch.destination for branch in branches], pair_counts)
        return cls(topology, source, target.astype(np.int32), tree)

    @classmethod
    def from_lists(
        cls, topology: Topology, routes: Mapping[tuple[int, int], Sequence[Sequence[int]]]
    ) -> "Paths":
        """Build from ``{(source, target): [the link indices of a path, ...]}``."""
        k = max(map(len, routes.values()))
        sources_of: dict[int, list[int]] = {}
        for source, target in sorted(routes):
            sources_of.setdefault(target, []).append(source)
        branches = []
        for target, sources in sorted(sources_of.items()):
            slots = [path for s in sources for path in [*routes[s, target], *[[]] * k][:k]]
            hops = np.array([link for path in slots for link in path], dtype=np.int64)
            starts = np.cumsum([0, *map(len, slots)])
            parent, link, leaf = trees.merge_suffixes(hops, starts, topology.link_count)
            branches.append(Branch(target, np.array(sources), parent, link, leaf.reshape(-1, k)))
        return cls.from_branches(topology, branches)

    @property
    def pair_count(self) -> int:
        return len(self.source)

    @property
    def k(self) -> int:
        return self.tree.leaf.shape[1]

    @cached_property
    def exists(self) -> np.ndarray:
        """``[P, K]`` False where a pair has fewer than K paths."""
        return read_only(self.tree.leaf != 0)

    @cached_property
    def path_count(self) -> int:
        return int(np.count_nonzero(self.tree.leaf))

    @cached_property
    def hop_count(self) -> int:
        return int(self.lengths().sum(dtype=np.int64))

    @property
    def arrays(self) -> tuple[np.ndarray, ...]:
        """All that describes the graph and the paths."""
        graph = (self.topology.tail, self.topology.head, self.topology.capacity)
        return (*graph, self.source, self.target, self.exists, *self.tree)

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in (self.source, self.target, *self.tree))

    @cached_property
    def fingerprint(self) -> str:
        """A digest of the graph and the paths. It ignores capacities and a pair's path order."""
        ends = (self.topology.tail, self.topology.head, self.source, self.target)
        return digest(*ends, *self.tree[:-1], np.sort(self.tree.leaf, axis=1))

    def lengths(self) -> np.ndarray:
        """``[P, K]`` hops in each path; 0 for a missing one."""
        return trees.path_lengths(self.tree)

    def paths_per_link(self) -> np.ndarray:
        """``[E]`` how many paths cross each link."""
        return trees.paths_per_link(self.tree, self.topology.link_count)

    def hops(self) -> tuple[np.ndarray, np.ndarray]:
        """``[H]`` the links of all paths, source first, and ``[P * K + 1]`` where each starts."""
        start = np.concatenate(([0], np.cumsum(self.lengths(), dtype=np.int64)))
        return trees.list_hops(self.tree, int(start[-1])), start

    def as_lists(self) -> dict[tuple[int, int], list[tuple[int, ...]]]:
        """``{(source, target): [the link indices of a path, ...]}``."""
        hops, start = self.hops()
        shared = np.arange(self.topology.link_count).astype(object)  # One int object a link.
        slots = [tuple(shared[hops[a:b]]) for a, b in pairwise(start.tolist())]
        pairs = enumerate(zip(self.source.tolist(), self.target.tolist(), strict=True))
        return {pair: [s for s in slots[p * self.k : (p + 1) * self.k] if s] for p, pair in pairs}

    def by_length(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """For each path length L: ``[n]`` the paths' slots ``p * K + k``, and ``[n, L]`` links."""
        links, start = self.hops()
        lengths = np.diff(start)
        for length in np.unique(lengths[lengths > 0]):
            slots = np.flatnonzero(lengths == length)
            yield slots, links[start[slots, None] + np.arange(length)]

    def subset(self, keep: np.ndarray) -> "Paths":
        """The pairs for which ``keep`` ``[P]`` is True, on the same topology."""
        branches = []
        for d in range(len(self.tree.node_start) - 1):
            parent, link, leaf, first = trees.branch_of(self.tree, d)
            pairs = slice(first, first + len(leaf))
            pruned = trees.prune(parent, link, leaf[keep[pairs]])
            branches.append(Branch(self.target[first], self.source[pairs][keep[pairs]], *pruned))
        return Paths.from_branches(self.topology, branches)

    def reordered(self, order: np.ndarray) -> "Paths":
        """The same paths, with slot ``k`` of a pair taken from its slot ``order[pair, k]``."""
        leaf = np.take_along_axis(self.tree.leaf, order, axis=1)
        return replace(self, tree=self.tree._replace(leaf=leaf))

    def with_bypass(self) -> "Paths":
        """The same pairs, each with one more path: a new last link, standing for not sending."""
        old, tree = self.topology, self.tree
        tail, head = (np.append(side, side[-1]) for side in (old.tail, old.head))
        topology = Topology(old.nodes, tail, head, np.append(old.capacity, old.mean_capacity))
        bypass = np.repeat(np.diff(tree.node_start), np.diff(tree.pair_start))
        extended = Tree(
            tree.node_start + np.arange(len(tree.node_start)),
            tree.pair_start,
            np.insert(tree.parent, tree.node_start[1:], 0),
            np.insert(tree.link, tree.node_start[1:], old.link_count),
            np.column_stack((tree.leaf, bypass.astype(tree.leaf.dtype))),
        )
        return Paths(topology, self.source, self.target, extended)

    def destination_ranges(self, count: int) -> list[tuple[int, int]]:
        """Cut the destinations into at most ``count`` consecutive, non-empty ranges."""
        destinations = len(self.tree.node_start) - 1
        count = max(1, min(count, destinations))
        return list(pairwise(destinations * part // count for part in range(count + 1)))

    def pieces(self, count: int) -> Iterator[tuple[slice, "Paths"]]:
        """At most ``count`` runs of whole destinations, as views, each with its range of pairs."""
        for first, last in self.destination_ranges(count):
            node_start = self.tree.node_start[first : last + 1]
            pair_start = self.tree.pair_start[first : last + 1]
            nodes = slice(int(node_start[0]), int(node_start[-1]))
            pairs = slice(int(pair_start[0]), int(pair_start[-1]))
            tree = Tree(
                node_start - node_start[0],
                pair_start - pair_start[0],
                self.tree.parent[nodes],
                self.tree.link[nodes],
                self.tree.leaf[pairs],
            )
            yield pairs, Paths(self.topology, self.source[pairs], self.target[pairs], tree)
