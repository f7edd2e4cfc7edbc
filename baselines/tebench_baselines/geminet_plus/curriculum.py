"""The networks and snapshots that pretraining draws from. No benchmark network is among them."""

import random
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib import resources
from pathlib import Path

import networkx as nx
import numpy as np
import topohub
import torch

import tebench
from tebench import Problem
from tebench_baselines.geminet_plus.hedging import WINDOW
from tebench_baselines.geminet_plus.traces import nearby_regions, with_past

Family = Callable[[random.Random], nx.Graph]
BENCHMARK_NETWORKS = re.compile("geant|cogent|kdl|b4|abilene", re.IGNORECASE)
POD_COUNT = 8
"""A full mesh of this many nodes would be MetaWEB-PoD's graph."""
MOST_PAIRS = 8000
"""A larger network keeps a random part of its pairs: its paths stay long, and a step cheap."""
BATCH, HELD_OUT = 8, 34
WINDOWS_OF_PAIRS = 12_000
"""Under a predictor, a batch has about this many rows of (snapshot, pair)."""
PATH_SETS = ("shortest", "shortest", "shortest", "disjoint", "disjoint", "balanced")


def topohub_keys() -> list[str]:
    root = Path(str(resources.files("topohub"))) / "data"
    keys = sorted(
        path.relative_to(root).with_suffix("").as_posix() for path in root.rglob("*.json")
    )
    return [key for key in keys if not BENCHMARK_NETWORKS.search(key) and "backbone/" not in key]


def _from_topohub(chance: random.Random, groups: Sequence[str], fewest: int, most: int) -> nx.Graph:
    """A graph of so many nodes, with enough cycles for routing to matter."""
    keys = topohub_keys()
    while True:
        group = chance.choice(groups)
        content = topohub.get(chance.choice([key for key in keys if key.startswith(group)]))
        graph = nx.Graph((edge["source"], edge["target"]) for edge in content["edges"])
        if fewest <= len(graph) <= most and graph.number_of_edges() >= 1.2 * len(graph):
            return graph


def _real_graph(chance: random.Random) -> nx.Graph:
    return _from_topohub(chance, ("sndlib", "topozoo", "caida", "gabriel"), 10, 125)


def _small_real_graph(chance: random.Random) -> nx.Graph:
    return _from_topohub(chance, ("sndlib", "topozoo"), 8, 32)


def _long_haul(chance: random.Random) -> nx.Graph:
    """A large planar graph, thinned into long rings."""
    graph = _from_topohub(chance, ("gabriel",), 150, 500)
    wanted = chance.uniform(1.15, 1.4) * len(graph)
    for a, b in chance.sample(list(graph.edges), graph.number_of_edges()):
        if graph.number_of_edges() > wanted and min(graph.degree[a], graph.degree[b]) > 2:
            graph.remove_edge(a, b)
            if not nx.has_path(graph, a, b):
                graph.add_edge(a, b)
    return graph


def _long_paths(chance: random.Random) -> nx.Graph:
    """A small random planar-like core, with its links stretched into chains."""
    core = nx.convert_node_labels_to_integers(
        nx.grid_2d_graph(chance.randint(3, 5), chance.randint(4, 9))
    )
    graph = nx.empty_graph(len(core))
    for a, b in core.edges:
        if chance.random() < 0.85:
            nx.add_path(graph, [a, *range(len(graph), len(graph) + chance.randint(0, 3)), b])
    return graph


def _hubs(chance: random.Random) -> nx.Graph:
    nodes, seed = chance.randint(50, 170), chance.randrange(2**31)
    return nx.dual_barabasi_albert_graph(nodes, 2, chance.randint(3, 6), 0.75, seed=seed)


def _mesh(chance: random.Random) -> nx.Graph:
    return nx.complete_graph(chance.choice([n for n in range(5, 15) if n != POD_COUNT]))


def _fabric(chance: random.Random) -> nx.Graph:
    if chance.random() < 0.4:
        return _mesh(chance)
    nodes = 2 * chance.randint(10, 40)
    return nx.random_regular_graph(chance.randint(4, 14), nodes, seed=chance.randrange(2**31))


def _small_sparse(chance: random.Random) -> nx.Graph:
    """A ring with chords."""
    graph = nx.cycle_graph(chance.randint(8, 24))
    for _ in range(round(len(graph) * chance.uniform(0.2, 1))):
        graph.add_edge(*chance.sample(range(len(graph)), 2))
    return graph


ALL_SIZES = (_real_graph, _long_paths, _hubs, _long_haul, _real_graph, _fabric, _long_haul)
MIXED = (*ALL_SIZES, _small_real_graph, _small_sparse, _small_real_graph)
MOSTLY_SMALL = (*[_small_real_graph, _mesh, _small_sparse, _small_real_graph] * 3, *ALL_SIZES[:5])
"""For prediction: a pair's own noise matters most where there are few pairs."""


def networks(
    count: int, seed: int, families: Sequence[Family] = ALL_SIZES, objective: str = "mlu"
) -> list[Problem]:
    chance = random.Random(seed)
    return [_network(families[n % len(families)], objective, chance) for n in range(count)]


def _network(family: Family, objective: str, chance: random.Random) -> Problem:
    graph = nx.convert_node_labels_to_integers(family(chance))
    dataset = tebench.load_dataset(
        graph,
        np.ones((len(graph), len(graph))),
        path_set=chance.choice(PATH_SETS),
        k=chance.choice((3, 4, 4, 4, 4, 6)),
        objective=objective,
    )
    kept = np.random.default_rng(chance.randrange(2**31)).permutation(dataset.paths.pair_count)
    return tebench.make_problem(dataset.with_paths(lambda p: p.subset(kept < MOST_PAIRS)), [0])


def draw(network: Problem, size: int, chance: np.random.Generator, skewed: int = 0) -> Problem:
    """``size`` snapshots, each with its own capacities, failures and traffic.

    The first ``skewed`` have capacities in tiers up to 64 times apart, and a few dominant pairs.
    """
    capacity = np.stack([_capacities(network.paths, chance) for _ in range(size)])
    demand = np.stack([_demand(network, row, chance) for row in capacity])
    cable = network.paths.topology.cable
    for row in range(skewed):
        tiers = chance.choice([1, 4, 16, 64], cable.max() + 1, p=chance.dirichlet([1, 1, 2, 2]))
        capacity[row] = tiers[cable] / tiers[cable].mean()
        demand[row] = _demand(network, capacity[row], chance)
        demand[row] *= chance.lognormal(0, chance.uniform(1, 2.5), demand.shape[1])
    for row in capacity:
        row[np.isin(cable, chance.choice(cable, chance.choice([0, 0, 0, 0, 1, 2])))] = 0
    batch = network.select(torch.zeros(size, dtype=torch.long))
    batch = batch.with_demand(torch.tensor(demand, dtype=torch.float32))
    batch = batch.with_capacity(torch.tensor(capacity, dtype=torch.float32))
    # The level matters to total flow alone: from barely overloaded to far beyond.
    level = torch.tensor(np.exp(chance.uniform(0.2, 2.5, size)), dtype=torch.float32)
    even = batch.mlu(batch.softmin_splits(torch.zeros_like(batch.capacity)))
    return batch.with_demand(batch.demand * (level / even)[:, None])


def _capacities(paths: tebench.Paths, chance: np.random.Generator) -> np.ndarray:
    graph = paths.topology
    if chance.random() < 0.3:
        return np.ones(graph.link_count)
    degree = np.bincount(graph.tail, minlength=graph.node_count)
    spread = chance.choice([0, 0.3, 0.7, 1.2])
    capacity = chance.lognormal(0, spread, graph.cable.max() + 1)[graph.cable]
    # Operators build wide links where much traffic passes, which leaves many links nearly full.
    busy = (paths.paths_per_link() + 1.0, degree[graph.tail] * degree[graph.head])
    capacity *= busy[chance.integers(2)] ** chance.choice([0, 0.3, 0.6, 0.9])
    return capacity / capacity.mean()


def _demand(network: Problem, capacity: np.ndarray, chance: np.random.Generator) -> np.ndarray:
    """``[P]`` gravity, with noise by node, by pair, and at times by pair of regions."""
    paths = network.paths
    mass = np.bincount(paths.topology.tail, capacity, minlength=paths.topology.node_count)
    sending, receiving = mass * chance.lognormal(0, chance.choice([0.1, 0.3, 0.8]), (2, len(mass)))
    noise = chance.lognormal(0, chance.choice([0.25, 0.25, 0.8, 1.6]), paths.pair_count)
    if chance.random() < 0.4:
        region = nearby_regions(network, chance)
        noise *= chance.lognormal(0, 1, region.max() + 1)[region]
    return sending[paths.source] * receiving[paths.target] * noise


@dataclass(frozen=True)
class Course:
    """One stretch of pretraining. ``unrolls`` are the fewest and the most iterations."""

    families: Sequence[Family]
    objective: str
    window: int
    unrolls: tuple[int, int]
    sharpness: float
    steps: int
    rate: float = 6e-3
    skewed: int = 0

    def networks(self, count: int, seed: int) -> list[Problem]:
        return networks(count, seed, self.families, self.objective)

    def example(self, network: Problem, chance: np.random.Generator) -> tuple[Problem, Problem]:
        """What a method is shown, and what comes."""
        if not self.window:
            problem = draw(network, BATCH, chance, self.skewed)
            return problem, problem
        size = np.clip(WINDOWS_OF_PAIRS // network.paths.pair_count, 3, 64)
        return with_past(draw(network, int(size), chance), chance)

    def held_out(self, seed: int, count: int = HELD_OUT) -> list[tuple[Problem, Problem]]:
        """Examples drawn apart from the training ones, to choose weights and constants by."""
        chance = np.random.default_rng([seed, 1])
        return [self.example(network, chance) for network in self.networks(count, seed + 1)]


COURSES = {
    "exact": (
        Course(ALL_SIZES, "mlu", 0, unrolls=(8, 40), sharpness=300, steps=12_000),
        Course(MIXED, "mlu", 0, unrolls=(24, 40), sharpness=600, steps=4_000, rate=2e-3, skewed=4),
    ),
    "flow": (Course(ALL_SIZES, "flow", 0, unrolls=(8, 40), sharpness=0, steps=3_000),),
    "predicted": (
        Course(MOSTLY_SMALL, "mlu", WINDOW, (6, 12), sharpness=100, steps=12_000, rate=3e-3),
    ),
}
"""Each task's courses, in turn. The second for exact demand refines the last half per cent."""


@torch.no_grad()
def relative_cost(method: tebench.Method, examples: list[tuple[Problem, Problem]]) -> float:
    """The method's MLU over the even split's, or the even split's flow over the method's.

    It is a geometric mean in which each network counts alike, and it needs no LP.
    """
    logarithms = []
    for shown, actual in examples:
        sides = (method.eval()(shown), shown.softmin_splits(torch.zeros_like(shown.capacity)))
        outcomes = len(actual.demand) // len(shown.demand)
        own, even = (actual.value(side.repeat_interleave(outcomes, dim=0)) for side in sides)
        logarithms.append(
            (even / own if actual.objective == "flow" else own / even).log().nanmean()
        )
    return float(torch.stack(logarithms).mean().exp())
