"""The networks and traffic that pretraining draws from. No benchmark network is among them."""

import random
import re
from importlib import resources
from pathlib import Path

import networkx as nx
import numpy as np
import topohub
import torch

import tebench
from tebench import Problem

BENCHMARK_NETWORKS = re.compile("geant|cogent|kdl|b4", re.IGNORECASE)
POD_COUNT = 8
"""A full mesh of this many nodes would be MetaWEB-PoD's graph."""


def topohub_keys() -> list[str]:
    root = Path(str(resources.files("topohub"))) / "data"
    keys = sorted(
        path.relative_to(root).with_suffix("").as_posix() for path in root.rglob("*.json")
    )
    return [key for key in keys if not BENCHMARK_NETWORKS.search(key) and "backbone/" not in key]


def _real_graph(chance: random.Random) -> nx.Graph:
    """A topohub graph with enough cycles for routing to matter."""
    keys = topohub_keys()
    while True:
        group = chance.choice(("sndlib", "topozoo", "caida", "gabriel"))
        content = topohub.get(chance.choice([key for key in keys if key.startswith(group)]))
        graph = nx.Graph((edge["source"], edge["target"]) for edge in content["edges"])
        if 10 <= len(graph) <= 125 and graph.number_of_edges() >= 1.2 * len(graph):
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


def _fabric(chance: random.Random) -> nx.Graph:
    if chance.random() < 0.5:
        return nx.complete_graph(chance.choice([n for n in range(5, 15) if n != POD_COUNT]))
    nodes = 2 * chance.randint(10, 32)
    return nx.random_regular_graph(chance.randint(4, 14), nodes, seed=chance.randrange(2**31))


def networks(count: int, seed: int) -> list[Problem]:
    chance, families = random.Random(seed), (_real_graph, _long_paths, _hubs, _real_graph, _fabric)
    problems = []
    for number in range(count):
        graph = nx.convert_node_labels_to_integers(families[number % len(families)](chance))
        dataset = tebench.load_dataset(graph, np.ones((len(graph), len(graph))))
        problems.append(tebench.make_problem(dataset, [0]))
    return problems


def draw(network: Problem, size: int, chance: np.random.Generator) -> Problem:
    """``size`` snapshots, each with its own capacities, failures and traffic."""
    capacity, demand = zip(*(_snapshot(network.paths, chance) for _ in range(size)), strict=True)
    batch = network.select(torch.zeros(size, dtype=torch.long))
    batch = batch.with_demand(torch.tensor(np.stack(demand), dtype=torch.float32))
    return batch.with_capacity(torch.tensor(np.stack(capacity), dtype=torch.float32))


def _snapshot(paths: tebench.Paths, chance: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    graph = paths.topology
    cables, degree = graph.cable.max() + 1, np.bincount(graph.tail, minlength=graph.node_count)
    capacity = chance.lognormal(0, chance.choice([0, 0.3, 0.7, 1.2]), cables)[graph.cable]
    # Operators build wide links where much traffic passes, which leaves many links nearly full.
    busy = (paths.paths_per_link() + 1.0, degree[graph.tail] * degree[graph.head])[
        chance.integers(2)
    ]
    capacity *= busy ** chance.choice([0, 0.3, 0.6, 0.9])
    capacity /= capacity.mean()
    mass = np.bincount(graph.tail, capacity, minlength=graph.node_count)
    sending, receiving = mass * chance.lognormal(0, chance.choice([0.3, 0.3, 0.8]), (2, len(mass)))
    noise = chance.lognormal(0, chance.choice([0.25, 0.25, 0.8, 1.6]), paths.pair_count)
    demand = sending[paths.source] * receiving[paths.target] * noise
    failed = chance.integers(cables, size=chance.choice([0, 0, 0, 1, 2]))
    return np.where(np.isin(graph.cable, failed), 0, capacity), demand / demand.sum()


def held_out(seed: int, count: int = 20, size: int = 8) -> list[Problem]:
    """Problems drawn apart from the training ones, to choose weights and constants by."""
    chance = np.random.default_rng([seed, 1])
    return [draw(network, size, chance) for network in networks(count, seed + 1)]


@torch.no_grad()
def relative_mlu(method: tebench.Method, problems: list[Problem]) -> float:
    """The geometric mean of the method's MLU over the even split's, which needs no LP."""
    method.eval()
    evens = (problem.softmin_splits(torch.zeros_like(problem.capacity)) for problem in problems)
    ratios = [p.mlu(method(p)) / p.mlu(even) for p, even in zip(problems, evens, strict=True)]
    return float(torch.cat(ratios).log().mean().exp())
