"""Candidate paths for every pair of a topology."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from tebench.errors import TebenchError, unknown_name
from tebench.network.balanced import balanced_trees, cheapest_trees, tree_paths
from tebench.network.disjoint import disjoint_paths
from tebench.network.graph import Graph, index_links
from tebench.network.paths import Paths
from tebench.network.search import UNREACHABLE, Search, start_search
from tebench.network.topology import Topology
from tebench.network.tree import Branch, Tree, first_distinct, merge_suffixes, prune
from tebench.network.yen import shortest_paths
from tebench.system.progress import progress_bar
from tebench.system.storage import Arrays, cached_arrays, digest
from tebench.system.threads import parallel_map

SHORTEST, DISJOINT, BALANCED = PATH_SETS = ("shortest", "disjoint", "balanced")
DEFAULT_K = 4
MAX_K = 64
MAX_PATHS = 100_000_000
SEARCH_VERSION = 1
"""Raise this when ties between equal paths break differently, so that cached paths are renewed."""
CACHED_FROM_NODES = 100

Finder = Callable[[Graph, Search, np.ndarray, int], tuple[np.ndarray, np.ndarray]]
"""(graph, search, sources, k) → the links of k paths a source, end to end, and their starts."""


class NoPaths(TebenchError):
    """No pair that needs a path has one."""


class Demand(NamedTuple):
    """The ``[N, N]`` matrix that `balanced` spreads. ``key`` names it without computing it."""

    key: str
    matrix: Callable[[], np.ndarray]


def path_set_name(asked: str) -> str:
    if asked.lower() not in PATH_SETS:
        raise unknown_name("path set", asked, PATH_SETS)
    return asked.lower()


def find_paths(
    topology: Topology,
    k: int = DEFAULT_K,
    path_set: str = SHORTEST,
    demand: Demand | None = None,
    nearest_first: bool = False,
    pairs: np.ndarray | None = None,
) -> Paths:
    """Up to ``k`` simple paths, over links with capacity, for ``pairs`` ``[N, N]`` or for all.

    With ``nearest_first``, a `balanced` set starts with the shortest by the links' lengths.
    """
    pairs = np.ones((topology.node_count,) * 2, bool) if pairs is None else pairs
    if not 1 <= k <= (most := min(MAX_K, MAX_PATHS // max(1, int(pairs.sum())))):
        raise TebenchError(f"Cannot find {k} paths a pair here. Choose k from 1 to {most}.")
    live = np.flatnonzero(topology.capacity > 0)
    graph = index_links(topology.tail[live], topology.head[live], topology.node_count)
    destinations = np.flatnonzero(pairs.any(axis=0))
    finders: list[Finder] = [disjoint_paths if path_set == DISJOINT else shortest_paths]
    if path_set == BALANCED:
        assert demand
        capacity, matrix = map(_without_unit, (topology.capacity[live], demand.matrix()))
        exits = balanced_trees(graph, capacity, matrix, destinations, k - nearest_first)
        if nearest_first:
            nearest = cheapest_trees(graph, topology.link_lengths[live], destinations)
            exits = np.hstack((nearest, exits))
        finders = [
            partial(_along_trees, dict(zip(destinations.tolist(), exits, strict=True))),
            disjoint_paths,
            shortest_paths,
        ]
    branches = parallel_map(partial(_branch, graph, finders, k, pairs), destinations.tolist())
    if not any(len(branch.source) for branch in branches):
        raise NoPaths("No pair is connected by the topology's links. Check the two files.")
    renumbered = live.astype(np.uint32)
    for branch in branches:
        branch.link[1:] = renumbered[branch.link[1:]]
    return Paths.from_branches(topology, branches)


def _without_unit(values: np.ndarray) -> np.ndarray:
    return (values / (values.max(initial=0) or 1)).astype(np.float32).astype(np.float64)


def _along_trees(
    exits: dict[int, np.ndarray], graph: Graph, search: Search, sources: np.ndarray, k: int
) -> tuple[np.ndarray, np.ndarray]:
    return tree_paths(graph, exits[search.destination], sources)


def _branch(
    graph: Graph, finders: list[Finder], k: int, pairs: np.ndarray, destination: int
) -> Branch:
    """Each finder in turn fills the slots that those before it left free."""
    search = start_search(graph, destination)
    is_connected = (search.distance > 0) & (search.distance < UNREACHABLE)
    sources = np.flatnonzero(is_connected & pairs[:, destination])
    hops, starts = finders[0](graph, search, sources, k)
    parent, link, leaf = merge_suffixes(hops, starts, len(graph.tail))
    if len(finders) == 1:
        return Branch(destination, sources, parent, link, leaf.reshape(-1, k))
    # Equal paths end on the same leaf. `offered` lists each source's paths by their numbers.
    offered = np.arange(len(leaf)).reshape(-1, k)
    for finder in finders[1:]:
        short = np.flatnonzero(first_distinct(leaf[offered], k)[:, -1] == 0)
        more_hops, more_starts = finder(graph, search, sources[short], k)
        added = offered[:, :k].copy()
        added[short] = len(leaf) + np.arange(len(short) * k).reshape(-1, k)
        offered = np.hstack((offered, added))
        hops, starts = np.append(hops, more_hops), np.append(starts, len(hops) + more_starts[1:])
        parent, link, leaf = merge_suffixes(hops, starts, len(graph.tail))
    return Branch(destination, sources, *prune(parent, link, first_distinct(leaf[offered], k)))


def cached_paths(
    topology: Topology,
    k: int = DEFAULT_K,
    path_set: str = SHORTEST,
    demand: Demand | None = None,
    pairs: np.ndarray | None = None,
) -> Paths:
    """`find_paths`, kept on disk for graphs large enough to gain by it."""
    if topology.node_count < CACHED_FROM_NODES:
        return find_paths(topology, k, path_set, demand, pairs=pairs)

    def build() -> Arrays:
        with progress_bar("Finding paths"):
            paths = find_paths(topology, k, path_set, demand, pairs=pairs)
        return {"source": paths.source, "target": paths.target, **paths.tree._asdict()}

    links = (topology.tail, topology.head, topology.capacity > 0)
    spread = (topology.capacity, demand.key) if demand and path_set == BALANCED else ()
    chosen = () if pairs is None else (np.packbits(pairs),)
    key = digest(SEARCH_VERSION, path_set, topology.node_count, k, *links, *spread, *chosen)
    arrays = cached_arrays("paths", key, build)
    return Paths(topology, arrays.pop("source"), arrays.pop("target"), Tree(**arrays))
