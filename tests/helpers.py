"""Small networks and independent references that the tests share."""

import json
import shutil
import subprocess
from pathlib import Path
from typing import NamedTuple

import networkx as nx
import numpy as np
from hypothesis import strategies as st
from scipy.optimize import linprog

import tebench
from tebench.kernels.passes import live_paths
from tebench.network.finding import find_paths
from tebench.network.topology import Topology
from tebench.optimum.pricing import Instance
from tebench.running.preparing import prepare
from tebench.running.spec import RunSpec

ROOT = Path(__file__).parent.parent
CASES = ROOT / "tests/cases"
SMALL = "topozoo/Abilene"
seeds = st.integers(0, 10**6)


class Result(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


def write(name, content, encoding="utf-8"):
    path = Path(name)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
    return path


def compiled(*fragments):
    """The log of pdflatex for a two-column paper that inputs the fragments."""
    inputs = "".join(f"\\input{{{fragment.name}}}\\clearpage\n" for fragment in fragments)
    head = "\\documentclass[twocolumn]{article}\\usepackage{booktabs,graphicx}"
    write(
        fragments[0].with_name("paper.tex"), f"{head}\\begin{{document}}{inputs}\\end{{document}}"
    )
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper.tex"]
    ended = subprocess.run(command, cwd=fragments[0].parent, capture_output=True, errors="replace")
    assert ended.returncode == 0, ended.stdout[-2000:]
    return ended.stdout


def in_case(number, kind="files"):
    """Copy a case's files to the working folder."""
    shutil.copytree(next(CASES.glob(f"{kind}/{number:02}-*")), ".", dirs_exist_ok=True)


def random_topology(seed, nodes=8, density=0.35):
    """Directed, with uneven capacities, and often not strongly connected."""
    random = np.random.default_rng(seed)
    links = {(0, 1): 1.0}
    for tail, head in np.argwhere(random.random((nodes, nodes)) < density).tolist():
        if tail != head:
            links[tail, head] = random.uniform(1, 10)
    return Topology.from_links([str(node) for node in range(nodes)], links)


def random_instance(seed):
    """Some links have failed, some pairs are silent, and demands span orders of magnitude."""
    random, paths = np.random.default_rng(seed), find_paths(random_topology(seed, density=0.45))
    capacity = paths.topology.capacity * (random.random(paths.topology.link_count) > 0.15)
    demand = random.lognormal(0, 1.5, paths.pair_count) * (random.random(paths.pair_count) > 0.2)
    return Instance(paths, capacity, demand * live_paths(paths, capacity[None])[0].any(axis=1))


def ring_graph(nodes=7, seed=0, scale=1.0):
    random, graph = np.random.default_rng(seed), nx.circulant_graph(nodes, (1, 3))
    graph.add_edge(0, nodes)
    for _, _, attributes in graph.edges(data=True):
        attributes["capacity"] = scale * random.uniform(50, 150)
    return graph


def ring_traffic(nodes=7, seed=0, length=40):
    return np.random.default_rng(seed).uniform(1, 10, (length, nodes + 1, nodes + 1))


def ring_dataset(nodes=7, seed=0, length=40):
    return tebench.load_dataset(ring_graph(nodes, seed), ring_traffic(nodes, seed, length))


def prepared(method, dataset=None, **fields):
    return prepare(RunSpec.of(method=method, **fields), dataset or ring_dataset())


def built(name, dataset=None, predictor="exact", **settings):
    run = prepared(name, dataset, predictor=predictor, settings=settings)
    return run.build(), run.feed


def incidence(paths):
    """[P, K, E], built by walking the tree in plain Python."""
    tree = paths.tree
    matrix = np.zeros((*tree.leaf.shape, paths.topology.link_count))
    for (pair, k), node in np.ndenumerate(tree.leaf):
        offset = tree.node_start[np.searchsorted(tree.pair_start, pair, side="right") - 1]
        while node:
            matrix[pair, k, tree.link[offset + node]] = 1
            node = tree.parent[offset + node]
    return matrix


def scipy_optimum(paths, capacity, demand):
    """The dense LP in path flows, sharing no code with the solvers under test."""
    usable = paths.exists.ravel()
    on_links = incidence(paths).reshape(len(usable), -1).T[:, usable]
    of_pairs = np.repeat(np.eye(paths.pair_count), paths.k, axis=1)[:, usable]
    answer = linprog(
        np.r_[np.zeros(usable.sum()), 1],
        A_ub=np.c_[on_links, -capacity],
        b_ub=np.zeros(len(capacity)),
        A_eq=np.c_[of_pairs, np.zeros(paths.pair_count)],
        b_eq=demand,
    )
    assert answer.success
    return answer.fun


def scipy_flow(paths, capacity, demand):
    """The most that can be delivered, by the dense LP in path flows."""
    on_links = incidence(paths).reshape(paths.exists.size, -1).T
    of_pairs = np.repeat(np.eye(paths.pair_count), paths.k, axis=1)
    limits = np.r_[capacity, demand]
    return -linprog(-1.0 * paths.exists.ravel(), np.r_[on_links, of_pairs], limits).fun


def scipy_single_split(paths, capacity, demands):
    """The least mean MLU of one split over ``[T, P]`` demands, and that split, by a dense LP."""
    count, crossing = len(demands), incidence(paths)
    loads = [(crossing * d[:, None, None]).reshape(-1, len(capacity)).T for d in demands]
    of_pairs = np.repeat(np.eye(paths.pair_count), paths.k, axis=1) * paths.exists.ravel()
    rows = np.c_[np.vstack(loads), -np.kron(np.eye(count), capacity[:, None])]
    answer = linprog(
        np.r_[np.zeros(paths.exists.size), np.full(count, 1 / count)],
        A_ub=rows / np.tile(np.where(capacity > 0, capacity, 1), count)[:, None],
        b_ub=np.zeros(len(rows)),
        A_eq=np.c_[of_pairs, np.zeros((paths.pair_count, count))],
        b_eq=np.ones(paths.pair_count),
    )
    return answer.fun, answer.x[:-count].reshape(paths.exists.shape).clip(0) * paths.exists


def method_file(body, name="custom.py", extra=""):
    """A one-parameter method whose forward is ``body``, with ``logits`` [B, P, K] at hand."""
    return write(
        name,
        "import os, signal, time, torch, tebench\n"
        "class Custom(tebench.Method):\n"
        "    def __init__(self, options, setup):\n"
        "        super().__init__(options, setup)\n"
        "        self.weight = torch.nn.Parameter(torch.zeros(()))\n"
        "        self.calls = 0\n"
        "    def forward(self, problem):\n"
        "        self.calls += self.training\n"
        "        logits = self.weight * problem.path_sum(torch.ones_like(problem.capacity))\n"
        + "".join(f"        {line}\n" for line in body.split("\n"))
        + extra,
    )
