"""Reading time and memory at a usual file size and at ten times that, on generated files."""

import json
import tempfile
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import networkx as nx
import numpy as np

from measuring import side_by_side
from tebench.formats.formats import read_topology, read_traffic
from tebench.formats.node_link import from_networkx
from tebench.formats.text import Reading

NODES = 22
SMALL_NETWORK = from_networkx(nx.cycle_graph(NODES), Reading())


def graph(scale: int) -> nx.Graph:
    generated = nx.gnm_random_graph(400 * scale, 1000 * scale, seed=0)
    nx.set_edge_attributes(generated, 1e9, "capacity")
    return generated


def long_table(scale: int) -> str:
    rows = (
        f"{t},{a},{b},{t + a}.5"
        for t in range(50 * scale)
        for a in range(NODES)
        for b in range(NODES)
    )
    return "\n".join(["time,source,target,demand", *rows])


def hist(scale: int) -> str:
    return "\n".join(
        " ".join(map(str, row)) for row in np.random.default_rng(0).random((200 * scale, NODES**2))
    )


TOPOLOGIES: dict[str, Callable[[int], str]] = {
    "links.csv": lambda scale: "\n".join(
        ["source,target,capacity", *(f"{a},{b},1G" for a, b in graph(scale).edges)]
    ),
    "graph.json": lambda scale: json.dumps(
        nx.node_link_data(graph(scale), edges="links"), indent=1
    ),
    "graph.graphml": lambda scale: "\n".join(nx.generate_graphml(graph(scale))),
    "graph.gml": lambda scale: "\n".join(nx.generate_gml(graph(scale))),
}
TRAFFIC = {"long.csv": long_table, "trace.hist": hist}


def read(path: Path) -> object:
    return (
        read_topology(path, Reading())
        if path.name in TOPOLOGIES
        else read_traffic(path, SMALL_NETWORK, Reading())
    )


def peak_bytes(path: Path) -> int:
    tracemalloc.start()
    read(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def main() -> None:
    with tempfile.TemporaryDirectory() as small, tempfile.TemporaryDirectory() as large:
        for name, content in (TOPOLOGIES | TRAFFIC).items():
            files = Path(small, name), Path(large, name)
            for path, scale in zip(files, (1, 10), strict=True):
                path.write_text(content(scale))
            times = side_by_side(*(partial(read, path) for path in files), repeats=3)
            size, memory = (
                files[1].stat().st_size / files[0].stat().st_size,
                peak_bytes(files[1]) / peak_bytes(files[0]),
            )
            print(
                f"{name}: size {size:.1f}x, time {times[1] / times[0]:.1f}x "
                f"({times[1]:.2f} s), memory {memory:.1f}x"
            )


if __name__ == "__main__":
    main()
