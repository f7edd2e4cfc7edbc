"""Whole folders in the layouts of DOTE, FIGRET and HARP."""

import functools
import os
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tebench.data.dataset import Cluster
from tebench.data.dynamic import row_at
from tebench.data.sources import Source
from tebench.data.traffic import StoredTraffic
from tebench.formats import formats
from tebench.formats.graph import NodeFinder
from tebench.formats.limits import MOST_NODES
from tebench.formats.matrices import check_demands, empty_matrices
from tebench.formats.pickles import read_pickled_array
from tebench.formats.text import FileError, Reading, content_lines, read_text, shown
from tebench.network.finding import cached_paths
from tebench.network.topology import Topology

HARP_FOLDERS = ("topologies", "pairs", "traffic_matrices")


def is_manifest(path: Path) -> bool:
    return path.name.lower().endswith("manifest.txt") or path.resolve().parent.name == "manifest"


def read_project(path: Path, reading: Reading) -> Source:
    if path.is_file():
        return _read_harp(path, reading)
    manifests = sorted({*path.glob("*manifest.txt"), *path.glob("manifest/*.txt")})
    if len(manifests) > 1:
        raise FileError(
            path, f"holds {len(manifests)} manifests. Name one, as in --topo {manifests[0]}"
        )
    return _read_harp(manifests[0], reading) if manifests else _read_figret(path, reading)


def _read_figret(folder: Path, reading: Reading) -> Source:
    name = folder.resolve().name
    graphs = sorted(folder.glob("*.json")) or sorted(folder.glob("*.nnet"))
    graphs = [graph for graph in graphs if graph.stem == name] or graphs
    parts = [folder / part for part in ("train", "test") if (folder / part).is_dir()]
    if len(graphs) != 1 or not parts:
        raise FileError(
            folder,
            "neither DOTE's or FIGRET's layout (one graph .nnet or .json, with train/ and test/) "
            "nor HARP's "
            "(manifest/NAME_manifest.txt). Give --topo a file, "
            "and a folder of matrices to --traffic.",
        )
    topology = formats.read_topology(graphs[0], reading)
    matrices = [formats.read_traffic(part, topology, reading) for part in parts]
    if len(parts) == 1:
        reading.note(f"{name} has only {parts[0].name}/, so that is split in time order as usual.")
    tunnels = folder / "tunnels.txt"
    return Source(
        name,
        topology,
        StoredTraffic(np.concatenate(matrices)),
        tunnels=tunnels if tunnels.exists() else None,
        first_test=len(matrices[0]) if len(parts) == 2 else None,
    )


class _Snapshot(NamedTuple):
    """One manifest line, with its nodes by name."""

    capacities: dict[tuple[str, str], float]
    pairs: list[tuple[str, str]]
    demands: np.ndarray


def _read_harp(manifest: Path, reading: Reading) -> Source:
    name = manifest.stem.removesuffix("manifest").rstrip("_-") or manifest.resolve().parent.name
    snapshots = _manifest_snapshots(manifest, name, reading)
    mentioned = (ends for s in snapshots for listed in (s.capacities, s.pairs) for ends in listed)
    nodes = list(dict.fromkeys(node for ends in mentioned for node in ends))
    if all(node.isdecimal() and len(node) < 19 for node in nodes):
        nodes.sort(key=int)
    if len(nodes) > MOST_NODES:
        raise FileError(manifest, f"its topologies name more than {MOST_NODES:,} nodes, the limit.")
    index = {node: position for position, node in enumerate(nodes)}
    matrices = empty_matrices(manifest, len(snapshots), len(nodes))
    for matrix, snapshot in zip(matrices, snapshots, strict=True):
        np.add.at(matrix, _ends(snapshot.pairs, index), snapshot.demands)
    clusters: list[Cluster] = []
    for _, group in groupby(snapshots, key=lambda s: (set(s.capacities), set(s.pairs))):
        start = clusters[-1].times.stop if clusters else 0
        clusters.append(_cluster(manifest, list(group), start, index))
    return Source(
        name, clusters[0].paths.topology, StoredTraffic(matrices), clusters=tuple(clusters)
    )


def _ends(pairs: list[tuple[str, str]], index: dict[str, int]) -> tuple[list[int], list[int]]:
    return [index[source] for source, _ in pairs], [index[target] for _, target in pairs]


def _cluster(
    manifest: Path, snapshots: list[_Snapshot], start: int, index: dict[str, int]
) -> Cluster:
    """Paths cover every link that is ever up in the cluster."""
    links = sorted(snapshots[0].capacities, key=lambda ends: (index[ends[0]], index[ends[1]]))
    capacities = np.array([[snapshot.capacities[link] for link in links] for snapshot in snapshots])
    ends = zip(*_ends(links, index), strict=True)
    topology = Topology.from_links(
        list(index), dict(zip(ends, capacities.max(axis=0), strict=True))
    )
    paths, listed = cached_paths(topology), np.zeros((len(index), len(index)), bool)
    listed[_ends(snapshots[0].pairs, index)] = True
    if not listed[paths.source, paths.target].any():
        raise FileError(manifest, f"no pair of snapshot {start} is connected in its topology.")
    times = range(start, start + len(snapshots))
    return Cluster(
        times,
        paths.subset(listed[paths.source, paths.target]),
        functools.partial(row_at, capacities, start),
    )


def _manifest_snapshots(manifest: Path, name: str, reading: Reading) -> list[_Snapshot]:
    here = manifest.resolve().parent
    root = here.parent if here.name == "manifest" else here

    @functools.cache
    def network(
        graph_file: Path, pairs_file: Path
    ) -> tuple[dict[tuple[str, str], float], list[tuple[str, str]]]:
        topology, pairs = formats.read_topology(graph_file, reading), read_pickled_array(pairs_file)
        if pairs.ndim != 2 or pairs.shape[1] != 2:
            raise FileError(pairs_file, f"the pairs have the shape {pairs.shape}, not (pairs, 2).")
        finder, names = NodeFinder(topology, pairs_file), topology.nodes
        links = {
            (names[a], names[b]): float(topology.capacity[i])
            for (a, b), i in topology.link_index.items()
        }
        return links, [(names[finder.index(a)], names[finder.index(b)]) for a, b in pairs.tolist()]

    def locate(folder: str, file: str, line: int) -> Path:
        places = (root / folder / name / file, root / folder / file, here / file, root / file)
        if found := next((place for place in places if os.path.isfile(place)), None):
            return found
        raise FileError(manifest, f"{shown(file)} is not in {places[0].parent}.", line)

    snapshots = []
    for line, content in content_lines(read_text(manifest)):
        files = [file.strip() for file in content.split(",")]
        if len(files) != 3:
            raise FileError(
                manifest,
                f"expected `topology.json,pairs.pkl,demands.pkl`, not {shown(content)}.",
                line,
            )
        graph_file, pairs_file, demand_file = (
            locate(*item, line) for item in zip(HARP_FOLDERS, files, strict=True)
        )
        capacities, pairs = network(graph_file, pairs_file)
        demands = check_demands(demand_file, read_pickled_array(demand_file)).ravel()
        if len(demands) != len(pairs):
            raise FileError(
                manifest, f"{files[2]} has {len(demands)} demands for {len(pairs)} pairs.", line
            )
        snapshots.append(_Snapshot(capacities, pairs, demands))
    if not snapshots:
        raise FileError(manifest, "lists no snapshots.")
    return snapshots
