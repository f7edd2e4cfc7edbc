"""Whole folders in the layouts of DOTE, FIGRET and HARP."""

import functools
import os
import re
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tebench.data.dynamic import row_at
from tebench.data.sources import Layout, Source
from tebench.data.traffic import StoredTraffic
from tebench.formats import formats
from tebench.formats.limits import MOST_NODES
from tebench.formats.matrices import checked_demands, empty_matrices
from tebench.formats.names import NodeFinder
from tebench.formats.pickles import read_pickle
from tebench.formats.text import FileError, Reading, content_lines, read_text, shown
from tebench.network.topology import Topology

HARP_FOLDERS = ("topologies", "pairs", "traffic_matrices")


def is_manifest(path: Path) -> bool:
    return path.name.lower().endswith("manifest.txt") or path.resolve().parent.name == "manifest"


def read_project(path: Path, reading: Reading, k: int | None) -> Source:
    if path.is_file():
        return _read_harp(path, reading, k)
    manifests = sorted({*path.glob("*manifest.txt"), *path.glob("manifest/*.txt")})
    if len(manifests) > 1:
        raise FileError(
            path, f"holds {len(manifests)} manifests. Name one, as in --topo {manifests[0]}"
        )
    return _read_harp(manifests[0], reading, k) if manifests else _read_figret(path, reading)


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


def _read_harp(manifest: Path, reading: Reading, k: int | None) -> Source:
    name = manifest.stem.removesuffix("manifest").rstrip("_-") or manifest.resolve().parent.name
    here = manifest.resolve().parent
    root = here.parent if here.name == "manifest" else here
    snapshots = _manifest_snapshots(manifest, root, name, reading)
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
    layouts: list[Layout] = []
    for _, group in groupby(snapshots, key=lambda s: (set(s.capacities), set(s.pairs))):
        start = layouts[-1].times.stop if layouts else 0
        layouts.append(_layout(list(group), start, index, "capacity" in reading.stated))
    own = re.compile(rf"{re.escape(name)}_(\d+)_paths_dict_cluster_\d+\.pkl")
    saved = {file: own.fullmatch(file.name) for file in root.glob("topologies/paths_dict/*")}
    files = sorted(file for file, match in saved.items() if match and k in (None, int(match[1])))
    tunnels = files[0] if len(files) == len(layouts) == 1 else None
    if any(saved.values()):
        why = "none is used: it takes one graph, and one file for the --k that is asked for"
        reading.note(
            f"Of the files in paths_dict, {f'{tunnels.name} is used' if tunnels else why}."
        )
    source = Source(name, layouts[0].topology, StoredTraffic(matrices), layouts=tuple(layouts))
    return replace(source, tunnels=tunnels, k=k if tunnels and k else source.k)


def _ends(pairs: list[tuple[str, str]], index: dict[str, int]) -> tuple[list[int], list[int]]:
    return [index[source] for source, _ in pairs], [index[target] for _, target in pairs]


def _layout(snapshots: list[_Snapshot], start: int, index: dict[str, int], in_bits: bool) -> Layout:
    """Its paths will cover every link that is ever up in it."""
    links = sorted(snapshots[0].capacities, key=lambda ends: (index[ends[0]], index[ends[1]]))
    capacities = np.array([[snapshot.capacities[link] for link in links] for snapshot in snapshots])
    widest = zip(zip(*_ends(links, index), strict=True), capacities.max(axis=0), strict=True)
    topology = replace(Topology.from_links(list(index), dict(widest)), in_bits=in_bits)
    listed = np.zeros((len(index), len(index)), bool)
    listed[_ends(snapshots[0].pairs, index)] = True
    times = range(start, start + len(snapshots))
    return Layout(times, topology, listed, functools.partial(row_at, capacities, start))


def _manifest_snapshots(manifest: Path, root: Path, name: str, reading: Reading) -> list[_Snapshot]:
    here = manifest.resolve().parent

    @functools.cache
    def network(
        graph_file: Path, pairs_file: Path
    ) -> tuple[dict[tuple[str, str], float], list[tuple[str, str]]]:
        topology, pairs = (
            formats.read_topology(graph_file, reading),
            np.array(read_pickle(pairs_file), object),
        )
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
        demands = checked_demands(demand_file, read_pickle(demand_file), reading).ravel()
        if len(demands) != len(pairs):
            raise FileError(
                manifest, f"{files[2]} has {len(demands)} demands for {len(pairs)} pairs.", line
            )
        snapshots.append(_Snapshot(capacities, pairs, demands))
    if not snapshots:
        raise FileError(manifest, "lists no snapshots.")
    return snapshots
