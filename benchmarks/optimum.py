"""The certified solver's time and gap, and its speed against the whole LP."""

import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import networkx as nx
import numpy as np
from scipy import sparse

import anchors
import tebench
from measuring import side_by_side
from tebench.objectives import FLOW, MLU
from tebench.optimum.all_paths import AllPaths
from tebench.optimum.pricing import Instance

DATASETS = (
    "GEANT",
    "MetaWEB-PoD",
    "Cogentco",
    "KDL",
    "KDL-hard",
    "KDL-teal",
    "MetaWEB-ToR-like",
    "ASN",
)
SNAPSHOTS = 3


def instances(name: str, **choices: Any) -> list[Instance]:
    dataset = tebench.load_dataset(name, **choices)
    return list(dataset.snapshots(dataset.split.test[:SNAPSHOTS]).instances())


def regular_graph(nodes: int) -> Instance:
    demand = np.random.default_rng(0).uniform(0.9, 1.1, (nodes, nodes))
    dataset = tebench.load_dataset(nx.random_regular_graph(8, nodes, seed=0), demand)
    return next(dataset.snapshots([0]).instances())


def report(title: str, solve: Callable[[Instance], Any], cases: Iterable[Instance]) -> None:
    times, gaps = [], []
    for instance in cases:
        start = time.perf_counter()
        value, bound, *_ = solve(instance)
        times.append(time.perf_counter() - start)
        gaps.append(abs(value / bound - 1))
    print(
        f"{title}: median {statistics.median(times):.3f} s, largest gap {max(gaps):.0e}", flush=True
    )


def against_anchors(name: str) -> None:
    """The LP is in split ratios, and scaled so that its optimum is 1."""
    instance = instances(name)[0]
    paths, (hops, start) = instance.paths, instance.paths.hops()
    (ours,), optimum = side_by_side(partial(MLU.solve, instance), repeats=3), MLU.solve(instance)[0]
    slots = np.flatnonzero(paths.exists)
    crossing = sparse.csc_array((1 / instance.capacity[hops], hops, start))[:, slots]
    of_pairs = sparse.csr_array((np.ones(len(slots)), (slots // paths.k, np.arange(len(slots)))))
    with tempfile.TemporaryDirectory() as folder:
        links = sparse.csr_array(crossing * (instance.demand[slots // paths.k] / optimum))
        for file, matrix in (("links", links), ("pairs", of_pairs)):
            sparse.save_npz(f"{folder}/{file}.npz", matrix, compressed=False)
        for anchor in anchors.ANCHORS:
            command = [sys.executable, anchors.__file__, anchor, folder]
            theirs, score = map(float, subprocess.check_output(command).split()[-2:])
            figures = (
                f"{theirs:.3g} s, {theirs / ours:,.0f}x ours of {ours:.3g} s; it scores {score:.5f}"
            )
            print(f"{name}, {anchor}: {figures}", flush=True)


def main() -> None:
    """With names of datasets, only the outside solvers on those."""
    for name in sys.argv[1:] or ("Cogentco", "Cogentco-hard"):
        against_anchors(name)
    if sys.argv[1:]:
        return
    for objective, load in ((MLU, None), (FLOW, 2)):
        for name in DATASETS[: -1 if load else None]:
            report(f"{name}, {objective.name}", objective.solve, instances(name, load=load))
        instance = instances("Cogentco", load=load)[0]
        (ours,), start = side_by_side(partial(objective.solve, instance)), time.perf_counter()
        difference = abs(objective.solve(instance, "highs")[0] / objective.solve(instance)[0] - 1)
        whole = time.perf_counter() - start - ours
        print(
            f"Cogentco, whole LP: {whole:.1f} s, {whole / ours:.0f}x, difference {difference:.0e}"
        )
    report("KDL, all paths", MLU.solve, map(AllPaths.of, instances("KDL")))
    for nodes in (150, 200, 300):
        report(f"8-regular, {nodes} nodes", MLU.solve, [regular_graph(nodes)])


if __name__ == "__main__":
    main()
