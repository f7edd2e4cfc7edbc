"""Chooses the reader for a topology file, a traffic file or a folder of traffic files."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from tebench.data.readers import repetita, sndlib
from tebench.data.readers.arrays import read_numpy
from tebench.data.readers.gml import read_gml
from tebench.data.readers.graphml import read_graphml
from tebench.data.readers.limits import MOST_GRAPH_BYTES
from tebench.data.readers.link_list import read_link_list
from tebench.data.readers.matrices import (
    as_matrices,
    check_size,
    is_hist,
    note_node_order,
    read_hist,
)
from tebench.data.readers.node_link import read_node_link
from tebench.data.readers.pickles import read_pickled_array
from tebench.data.readers.text import FileError, Reading, natural_key, read_text
from tebench.data.readers.traffic_table import read_traffic_table
from tebench.data.readers.xml_tree import parse_xml
from tebench.network.topology import Topology

PICKLES = (".pkl", ".pickle")
TRAFFIC_SUFFIXES = (".hist", ".npy", ".npz", *PICKLES, ".xml", ".demands", ".csv", ".tsv", ".txt")
_SNDLIB_NATIVE = re.compile(
    r"^[ \t]*(\?SNDlib|(NODES|DEMANDS)[ \t]*\()", re.MULTILINE | re.IGNORECASE
)
_REPETITA = re.compile(r"^[ \t]*(NODES|DEMANDS)[ \t]+\d+[ \t]*$", re.MULTILINE | re.IGNORECASE)
_GML = re.compile(r"^[ \t]*graph\s*\[", re.MULTILINE)
SNIFFED_CHARACTERS = 10_000


def read_topology(path: Path, reading: Reading) -> Topology:
    return read_network(path, reading)[0]


def read_network(path: Path, reading: Reading) -> tuple[Topology, np.ndarray | None]:
    """A topology, told by its content; and ``[1, N, N]`` demands, if the file holds any."""
    text = _text_of(path, read_text(path, MOST_GRAPH_BYTES))
    start, suffix = text[:SNIFFED_CHARACTERS].lstrip(), path.suffix.lower()
    if start.startswith("<"):
        root = parse_xml(path, text)
        if root.tag == "graphml":
            return read_graphml(path, root, reading), None
        network = sndlib.from_xml(path, root)
    elif _SNDLIB_NATIVE.search(start):
        network = sndlib.from_native(path, text)
    elif start.startswith("{") or suffix == ".json":
        return read_node_link(path, text, reading), None
    elif _REPETITA.search(start):
        return repetita.read_graph(path, text, reading), None
    elif _GML.search(start) or suffix == ".gml":
        return read_gml(path, text, reading), None
    else:
        return read_link_list(path, text, reading), None
    topology = sndlib.topology_of(path, network, reading)
    return topology, sndlib.matrix_of(path, network, topology, reading) if network.demands else None


def read_traffic(
    given: str | os.PathLike[str] | np.ndarray, topology: Topology, reading: Reading
) -> np.ndarray:
    """``[T, N, N]`` demand matrices from an array, a file, or a folder's files in natural order."""
    if isinstance(given, np.ndarray):
        return as_matrices(Path("the traffic"), given, topology.node_count)
    path = Path(given).expanduser()
    if not path.exists():
        raise FileError(path, "no such file or folder. Check the path.")
    return read_traffic_files(
        traffic_files(path, reading) if path.is_dir() else [path], topology, reading
    )


def traffic_files(folder: Path, reading: Reading) -> list[Path]:
    """A folder's files of one traffic format, in natural order."""
    visible = [p for p in folder.iterdir() if p.is_file() and not p.name.startswith((".", "~$"))]
    kinds = {path.suffix.lower() for path in visible} & set(TRAFFIC_SUFFIXES)
    kinds = kinds - {".txt"} or kinds  # Beside another format, text files are notes.
    if len(kinds) != 1:
        found = (
            f"traffic files of several kinds ({', '.join(sorted(kinds))})"
            if kinds
            else "no traffic files"
        )
        raise FileError(folder, f"holds {found}. Keep one of {', '.join(TRAFFIC_SUFFIXES)} in it.")
    files = [path for path in visible if path.suffix.lower() in kinds]
    if others := sum(path.suffix not in (*kinds, ".opt") for path in visible):
        reading.note(f"{folder.name}: {others} file(s) other than {kinds.pop()} are ignored.")
    return sorted(files, key=lambda path: (natural_key(path.name), path.name))


def read_traffic_files(files: Sequence[Path], topology: Topology, reading: Reading) -> np.ndarray:
    parts, snapshots = [], 0
    check_size(files[0].parent, len(files), topology.node_count)
    for path in files:
        parts.append(_read_traffic_file(path, topology, reading))
        snapshots += len(parts[-1])
        check_size(path, snapshots, topology.node_count)
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def _read_traffic_file(path: Path, topology: Topology, reading: Reading) -> np.ndarray:
    suffix, nodes = path.suffix.lower(), topology.node_count
    if suffix in (".npy", ".npz", *PICKLES):
        note_node_order(topology, reading)
    if suffix in (".npy", ".npz"):
        return read_numpy(path, nodes)
    if suffix in PICKLES:
        return as_matrices(path, read_pickled_array(path), nodes)
    text = _text_of(path, read_text(path))
    start = text[:SNIFFED_CHARACTERS].lstrip()
    if suffix == ".hist" or is_hist(text, nodes):
        note_node_order(topology, reading)
        return read_hist(path, text, nodes)
    if start.startswith("<"):
        return sndlib.matrix_of(
            path, sndlib.from_xml(path, parse_xml(path, text)), topology, reading
        )
    if _SNDLIB_NATIVE.search(start):
        return sndlib.matrix_of(path, sndlib.from_native(path, text), topology, reading)
    if _REPETITA.search(start):
        return repetita.read_demands(path, text, nodes)
    return read_traffic_table(path, text, topology, reading)


def _text_of(path: Path, text: str) -> str:
    if not text or text.isspace():
        raise FileError(path, "the file is empty.")
    return text
