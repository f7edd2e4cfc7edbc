"""`tebench route`: its distance from the optimum over all paths, its buckets and its time."""

import resource
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from time import perf_counter

import networkx as nx
import numpy as np
import typer

import tebench
from measuring import seconds, side_by_side
from tebench.formats.node_link import from_networkx
from tebench.formats.text import Reading
from tebench.network.finding import find_paths
from tebench.planning.request import RouteRequest

app = typer.Typer()


def measure(dataset: tebench.Dataset, time: int, buckets: int) -> tuple[float, ...]:
    routing = RouteRequest().route(dataset, time)
    report, rounded = routing.report(), routing.rounded(buckets).utilisation.max()
    return (
        report["over_all_paths"],
        report["stretch"],
        report["split_pairs"],
        rounded / report["mlu"],
    )


@app.command()
def quality(topos: list[str], snapshots: int = 1, buckets: int = 16) -> None:
    for name in topos:
        dataset, start = tebench.load_dataset(name), perf_counter()
        rows = [measure(dataset, time, buckets) for time in dataset.split.test[-snapshots:]]
        distance, stretch, split, rounding = np.max(rows, axis=0)
        each = (perf_counter() - start) / len(rows)
        print(f"{name}, at worst: {distance:.5f} of the optimum over all paths, ", end="")
        print(f"stretch {stretch:.4f}, {split:.0f} split, buckets {rounding:.4f}; {each:.3g} s")


@app.command()
def sparse(nodes: int = 3000, demands: int = 100) -> None:
    """The whole command, for a few demands on a random regular graph."""
    ends = np.random.default_rng(0).permutation(nodes)[: 2 * demands].reshape(-1, 2)
    with tempfile.TemporaryDirectory() as folder:
        links, traffic = Path(folder, "links.txt"), Path(folder, "demand.csv")
        nx.write_edgelist(nx.random_regular_graph(4, nodes, seed=0), links, data=False)
        traffic.write_text("source,target,demand\n" + "".join(f"{a},{b},1\n" for a, b in ends))
        command = [sys.executable, "-m", "tebench", "route", "--topo", links, "--traffic", traffic]
        time = seconds(partial(subprocess.run, command, check=True, capture_output=True))
    print(f"{time:.1f} s, {resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 2**10:.0f} MiB")


@app.command()
def chain(nodes: int = 400) -> None:
    """Finding four paths a pair where there is only one, beside finding that one."""
    topology = from_networkx(nx.path_graph(nodes), Reading())
    four, one = side_by_side(*(partial(find_paths, topology, k) for k in (4, 1)), repeats=3)
    print(f"{four:.2f} s against {one:.2f} s: {four / one:.1f}")


if __name__ == "__main__":
    app()
