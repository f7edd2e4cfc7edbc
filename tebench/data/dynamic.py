"""The DynGeant recipe: turn a dataset on a fixed graph into one whose graph keeps changing."""

from dataclasses import replace
from functools import cached_property, partial
from itertools import pairwise

import networkx as nx
import numpy as np

from tebench.data.dataset import Cluster, Dataset, Split
from tebench.data.traffic import GeneratedTraffic, Traffic
from tebench.errors import TebenchError
from tebench.network.finding import cached_paths
from tebench.network.topology import Topology
from tebench.system.progress import tracked
from tebench.system.storage import digest

CLUSTERS = 50
MOST_NODES = 400
SPARE_NODE_SHARE = 0.25
NODE_BAND = 0.15
"""At most this share of the original nodes is absent at once."""
SILENT_SHARE = 0.1
CAPACITY_LEVELS = (0.5, 0.75, 1.0, 1.25, 1.5)
CAPACITY_CHANGE_CHANCE = 0.05
FAILURE_CHANCE = 0.2
ATTEMPTS = 20


class _Evolution:
    """A connected graph of cables that drifts around the original, cluster by cluster."""

    def __init__(self, base: Topology, random: np.random.Generator) -> None:
        self.random, self.base = random, base
        self.graph: nx.Graph[int] = nx.Graph(list(base.link_index))
        self.capacity = dict(zip(base.link_index, base.capacity.tolist(), strict=True))
        self.usual_density = self.graph.number_of_edges() / len(self.graph)
        self.original = self.graph.copy()
        if not nx.is_connected(self.graph):
            raise TebenchError("The dynamic recipe needs a connected graph, and this one is not.")
        spare = max(2, round(SPARE_NODE_SHARE * base.node_count))
        self.names = [*base.nodes, *(f"generated-{number}" for number in range(spare))]

    def advance(self) -> None:
        for _ in range(self.random.integers(1, 3)):
            self._toggle_node()
        for _ in range(self.random.integers(1, 4)):
            dense = self.graph.number_of_edges() > self.usual_density * len(self.graph)
            self._remove_cable() if dense else self._add_cable(self._pick(sorted(self.graph)))

    def topology(self) -> Topology:
        links = {
            ends: self.capacity[ends]
            for a, b in self.graph.edges
            for ends in ((a, b), (b, a))
            if ends in self.capacity
        }
        return Topology.from_links(self.names, links)

    def senders(self) -> np.ndarray:
        """``[N]`` which nodes send traffic in this cluster."""
        present = sorted(self.graph)
        sending = np.isin(np.arange(len(self.names)), present)
        silent = self.random.choice(present, round(SILENT_SHARE * len(present)), replace=False)
        sending[silent] = False
        return sending

    def _pick(self, nodes: list[int]) -> int:
        return nodes[self.random.integers(len(nodes))]

    def _toggle_node(self) -> None:
        for _ in range(ATTEMPTS):
            node = int(self.random.integers(len(self.names)))
            if node not in self.graph:
                return self._add_node(node)
            absent = sum(other not in self.graph for other in self.original)
            removable = node not in self.original or absent + 1 <= NODE_BAND * len(self.original)
            if removable and self._keep_if_sound(nx.restricted_view(self.graph, [node], [])):
                return None
        return None

    def _add_node(self, node: int) -> None:
        """An original node returns to its old neighbours; any node gets at least two cables."""
        former = self.original.adj.get(node, ())
        self.graph.add_node(node)
        self.graph.add_edges_from((node, other) for other in former if other in self.graph)
        for _ in range(2 - self.graph.degree[node]):
            self._add_cable(node)

    def _add_cable(self, node: int) -> None:
        strangers = sorted(nx.non_neighbors(self.graph, node))
        if strangers:
            other = self._pick(strangers)
            capacity = float(self.random.choice(self.base.capacity[self.base.capacity > 0]))
            self.graph.add_edge(node, other)
            for ends in ((node, other), (other, node)):
                self.capacity.setdefault(ends, capacity)

    def _remove_cable(self) -> None:
        cables = sorted(self.graph.edges)
        for row in self.random.permutation(len(cables))[:ATTEMPTS]:
            if self._keep_if_sound(nx.restricted_view(self.graph, [], [cables[row]])):
                return

    def _keep_if_sound(self, smaller: "nx.Graph[int]") -> bool:
        """Accept a removal that adds no bridge: a bridge's load is beyond any routing's help."""
        sound = len(smaller) > 2 and nx.is_connected(smaller)
        if sound and len(list(nx.bridges(smaller))) <= len(list(nx.bridges(self.graph))):
            self.graph = nx.Graph(smaller)
            return True
        return False


class _DynamicTraffic(Traffic):
    """The base trace for original pairs and gravity for new ones, among the nodes present."""

    def __init__(self, base: Traffic, new: Traffic, active: list[tuple[range, np.ndarray]]) -> None:
        self.base, self.new, self.active = base, new, active

    def __len__(self) -> int:
        return len(self.base)

    def matrix(self, time: int) -> np.ndarray:
        measured, matrix = self.base.matrix(time), self.new.matrix(time)
        matrix[: len(measured), : len(measured)] = measured
        return matrix * next(pairs for times, pairs in self.active if time in times)

    @cached_property
    def fingerprint(self) -> str:
        masks = (part for cluster in self.active for part in cluster)
        return digest(self.base.fingerprint, self.new.fingerprint, *masks)

    @property
    def nbytes(self) -> int:
        return self.base.nbytes + self.new.nbytes


def make_dynamic(base: Dataset, name: str, cluster_count: int = CLUSTERS) -> Dataset:
    """Cut the trace into clusters, each on its own graph. No two splits share a cluster."""
    topology = base.paths.topology
    if base.changes_graph or topology.node_count > MOST_NODES or len(base) < 3:
        raise TebenchError(
            f"The dynamic recipe needs a fixed graph of at most {MOST_NODES} nodes and at least 3 "
            f"snapshots; {base.name} is not one. Try dyn:sndlib/geant."
        )
    cluster_count = min(cluster_count, len(base))
    borders = [len(base) * part // cluster_count for part in range(cluster_count + 1)]
    random = np.random.default_rng([base.seed, 3])
    evolution = _Evolution(topology, random)
    clusters, active = [], []
    for start, stop in tracked(list(pairwise(borders)), "Building clusters"):
        if start:
            evolution.advance()
        paths, times = cached_paths(evolution.topology(), base.paths.k), range(start, stop)
        paths = paths.subset(evolution.senders()[paths.source])
        capacities = _capacity_history(paths.topology, len(times), random)
        clusters.append(Cluster(times, paths, partial(row_at, capacities, start)))
        pairs = np.zeros((len(evolution.names),) * 2, bool)
        pairs[paths.source, paths.target] = True
        active.append((times, pairs))
    share = base.split.test.start / len(base)
    by_cluster = Split.at(
        min(max(2, round(share * cluster_count)), cluster_count - 1), cluster_count
    )
    parts = (by_cluster.train, by_cluster.validation, by_cluster.test)
    return replace(
        base,
        name=name,
        clusters=tuple(clusters),
        traffic=_DynamicTraffic(base.traffic, _new_pairs(base, len(evolution.names)), active),
        split=Split(*(range(borders[part.start], borders[part.stop]) for part in parts)),
        graph_kind=f"{base.graph_kind}, with generated changes",
        traffic_kind=f"{base.traffic_kind}, generated for new nodes",
    )


def row_at(rows: np.ndarray, start: int, time: int) -> np.ndarray:
    return rows[time - start]


def _new_pairs(base: Dataset, node_count: int) -> Traffic:
    """Gravity traffic in which a new node sends and receives like the median original one."""
    sample = base.split.train[:: max(1, len(base.split.train) // 50)] or range(1)
    mean = np.mean([base.traffic.matrix(time) for time in sample], axis=0)
    spare = node_count - len(mean)
    sending, receiving = (np.append(m, [np.median(m)] * spare) for m in (mean.sum(1), mean.sum(0)))
    gravity = np.outer(sending, receiving) / (mean.sum() or 1.0)
    np.fill_diagonal(gravity, 0)
    return GeneratedTraffic(gravity, len(base), base.seed + 1)


def _capacity_history(topology: Topology, length: int, random: np.random.Generator) -> np.ndarray:
    """``[length, E]``: cables step between capacity levels, and now and then one fails."""
    cables = int(topology.cable.max()) + 1
    level, rows = np.ones(cables), []
    for _ in range(length):
        changing = random.random(cables) < CAPACITY_CHANGE_CHANCE
        level = np.where(changing, random.choice(CAPACITY_LEVELS, cables), level)
        failed = random.integers(cables) if random.random() < FAILURE_CHANCE else -1
        rows.append(topology.capacity * level[topology.cable] * (topology.cable != failed))
    return np.array(rows)
