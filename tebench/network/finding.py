"""Candidate paths for every pair of a topology."""

import numpy as np

from tebench.errors import TebenchError
from tebench.network import yen
from tebench.network.paths import Paths
from tebench.network.topology import Topology
from tebench.network.tree import Branch, Tree, merge_suffixes
from tebench.progress import progress_bar
from tebench.storage import Arrays, cached_arrays, digest
from tebench.threads import parallel_map

DEFAULT_K = 4
MAX_K = 64
MAX_PATHS = 100_000_000
SEARCH_VERSION = 1
"""Raise this when ties between equal paths break differently, so that cached paths are renewed."""
CACHED_FROM_NODES = 100


def find_paths(topology: Topology, k: int = DEFAULT_K) -> Paths:
    """The ``k`` shortest simple paths by hop count, over links with capacity, for all pairs."""
    if not 1 <= k <= MAX_K or topology.node_count**2 * k > MAX_PATHS:
        most = min(MAX_K, MAX_PATHS // topology.node_count**2)
        raise TebenchError(f"Cannot find {k} paths a pair here. Choose k from 1 to {most}.")
    live = np.flatnonzero(topology.capacity > 0)
    graph = yen.index_links(topology.tail[live], topology.head[live], topology.node_count)

    def branch_to(destination: int) -> Branch:
        search = yen.start_search(graph, destination)
        sources = np.flatnonzero((search.distance > 0) & (search.distance < yen.UNREACHABLE))
        hops, starts = yen.shortest_paths(graph, search, sources, k)
        parent, link, leaf = merge_suffixes(live[hops], starts, topology.link_count)
        return Branch(destination, sources, parent, link, leaf.reshape(-1, k))

    return Paths.from_branches(topology, parallel_map(branch_to, range(topology.node_count)))


def cached_paths(topology: Topology, k: int = DEFAULT_K) -> Paths:
    """`find_paths`, kept on disk for graphs large enough to gain by it."""
    if topology.node_count < CACHED_FROM_NODES:
        return find_paths(topology, k)

    def build() -> Arrays:
        with progress_bar("Finding paths"):
            paths = find_paths(topology, k)
        return {"source": paths.source, "target": paths.target, **paths.tree._asdict()}

    links = (topology.tail, topology.head, topology.capacity > 0)
    arrays = cached_arrays("paths", digest(SEARCH_VERSION, topology.node_count, k, *links), build)
    return Paths(topology, arrays.pop("source"), arrays.pop("target"), Tree(**arrays))
