"""Seeded graphs that resemble networks whose files are not embedded or not public."""

from collections.abc import Iterable

import networkx as nx
import numpy as np
from scipy.spatial import Delaunay

from tebench.errors import TebenchError
from tebench.network.topology import Topology

CAPACITY = 10_000.0


def long_haul(nodes: int, links: int, seed: int) -> Topology:
    """A sparse planar backbone: the shortest tree over random sites, closed into long rings."""
    random = np.random.default_rng(seed)
    sites = random.random((nodes, 2)) * (1.5, 1)
    nearby: nx.Graph[int] = nx.Graph()
    for corners in Delaunay(sites).simplices.tolist():
        for a, b in zip(corners, [*corners[1:], corners[0]], strict=True):
            nearby.add_edge(a, b, weight=float(np.linalg.norm(sites[a] - sites[b])))
    graph = nx.minimum_spanning_tree(nearby)
    spare = sorted((min(ends), max(ends)) for ends in nearby.edges if not graph.has_edge(*ends))
    # The longest candidates would be shortcuts across the map, and make paths too short.
    spare = sorted(spare, key=lambda ends: nearby.edges[ends]["weight"])[: int(0.8 * len(spare))]
    if 2 * (nodes - 1 + len(spare)) < links:
        raise TebenchError(
            f"A long-haul graph of {nodes} nodes cannot have {links} links. Use fewer."
        )
    # Dead ends are joined first, as an operator would protect them first.
    spare.sort(key=lambda ends: min(graph.degree[end] for end in ends) + random.random())
    for shortest_ring in (8, 0):
        for a, b in spare:
            wanted = graph.number_of_edges() < links // 2
            if wanted and nx.shortest_path_length(graph, a, b) >= shortest_ring:
                graph.add_edge(a, b)
    return _both_ways(nodes, graph.edges)


def near_regular(nodes: int, links: int, seed: int) -> Topology:
    """A random graph whose degrees differ by at most two: a ring lattice, thoroughly rewired."""
    random = np.random.default_rng(seed)
    lattice = ((node, (node + step) % nodes) for step in range(1, nodes) for node in range(nodes))
    cables = [cable for cable, _ in zip(lattice, range(links // 2), strict=False)]
    present = {frozenset(cable) for cable in cables}
    for first, second, flip in random.integers(len(cables), size=(20 * len(cables), 3)).tolist():
        (a, b), (c, d) = cables[first], cables[second][:: 1 if flip % 2 else -1]
        swapped = {frozenset((a, d)), frozenset((c, b))}
        if len({a, b, c, d}) == 4 and not swapped & present:
            present -= {frozenset((a, b)), frozenset((c, d))}
            present |= swapped
            cables[first], cables[second] = (a, d), (c, b)
    return _both_ways(nodes, cables)


def _both_ways(nodes: int, cables: Iterable[tuple[int, int]]) -> Topology:
    links = {ends: CAPACITY for a, b in cables for ends in ((a, b), (b, a))}
    return Topology.from_links([str(node) for node in range(nodes)], links)


GENERATORS = {"long-haul": long_haul, "near-regular": near_regular}
