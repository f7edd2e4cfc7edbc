"""Chooses the reader for a topology file, a traffic file or a folder of traffic files."""

import os
import re
from pathlib import Path

import numpy as np

from tebench.formats import repetita, sndlib, totem
from tebench.formats.arrays import read_numpy
from tebench.formats.gml import read_gml
from tebench.formats.graphml import read_graphml
from tebench.formats.limits import MOST_GRAPH_BYTES
from tebench.formats.link_list import read_link_list
from tebench.formats.matrices import (
    as_matrices,
    check_size,
    is_hist,
    note_node_order,
    read_hist,
)
from tebench.formats.node_link import read_node_link
from tebench.formats.order import in_time_order, is_about_the_graph, is_part, note_order
from tebench.formats.pickles import read_pickled_array
from tebench.formats.text import FileError, Reading, read_text
from tebench.formats.traffic_table import read_traffic_table
from tebench.formats.xml_tree import parse_xml
from tebench.network.topology import Topology

PICKLES = (".pkl", ".pickle")
TRAFFIC_SUFFIXES = (".hist", ".npy", ".npz", *PICKLES, ".xml", ".demands", ".csv", ".tsv", ".txt")
_SNDLIB_NATIVE = re.compile(
    r"^[ \t]*(\?SNDlib|(NODES|DEMANDS)[ \t]*\()", re.MULTILINE | re.IGNORECASE
)
_REPETITA = re.compile(r"^[ \t]*(NODES|DEMANDS)[ \t]+\d+[ \t]*$", re.MULTILINE | re.IGNORECASE)
_GML = re.compile(r"^[ \t]*graph\s*\[", re.MULTILINE)
SNIFFED_CHARACTERS = 10_000
TOPOLOGY_FORMATS = (
    "A topology is a table with `source,target,capacity` (--column ROLE=NAME takes other names), "
    "node-link JSON, GraphML, GML, or a file of SNDlib, REPETITA or TOTEM."
)
TRAFFIC_FORMATS = (
    "Traffic is a table with `time,source,target,demand` (time is optional, and --column ROLE=NAME "
    "takes other names), a column for each pair like `a->b`, a square matrix, a matrix a line, "
    "NumPy arrays, or files of SNDlib, REPETITA or TOTEM."
)


def read_topology(path: Path, reading: Reading) -> Topology:
    return read_network(path, reading)[0]


def read_network(path: Path, reading: Reading) -> tuple[Topology, np.ndarray | None]:
    """A topology, told by its content; and ``[1, N, N]`` demands, if the file holds any."""
    text = _text_of(path, read_text(path, MOST_GRAPH_BYTES))
    start, suffix = text[:SNIFFED_CHARACTERS].lstrip(), path.suffix.lower()
    if start.startswith("<"):
        root = parse_xml(path, text)
        if reader := {"graphml": read_graphml, "domain": totem.read_domain}.get(root.tag):
            return reader(path, root, reading), None
        if root.tag != "network":
            raise FileError(path, f"XML of the kind <{root.tag}> is not read. {TOPOLOGY_FORMATS}")
        network = sndlib.from_xml(root)
    elif _SNDLIB_NATIVE.search(start):
        network = sndlib.from_native(path, text)
    elif start.startswith("{") or suffix == ".json":
        return read_node_link(path, text, reading)
    elif _REPETITA.search(start):
        return repetita.read_graph(path, text, reading), None
    elif _GML.search(start) or suffix == ".gml":
        return read_gml(path, text, reading), None
    elif listed := read_link_list(path, text, reading):
        return listed, None
    else:
        raise FileError(path, f"no header names the links' two ends. {TOPOLOGY_FORMATS}")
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
    if not path.is_dir():
        return _read_traffic_file(path, topology, reading)
    files = traffic_files(path, reading)
    parts, snapshots = [], 0
    check_size(path, len(files), topology.node_count)
    for name in files:
        parts.append(_read_traffic_file(path / name, topology, reading))
        snapshots += len(parts[-1])
        check_size(path / name, snapshots, topology.node_count)
    if len(parts) == 1:
        return parts[0]
    reading.first_test = None  # One file's own split does not hold for the folder.
    note_order(path, files, list(map(len, parts)), reading)
    return np.concatenate(parts)


def traffic_files(folder: Path, reading: Reading) -> list[str]:
    """The files of one traffic format in a folder, or in its train/ and test/, in time order."""
    visible = [p for p in folder.iterdir() if not p.name.startswith((".", "~$"))]
    files = [path for path in visible if path.is_file()]
    inner = in_time_order([p.name for p in visible if p.is_dir() and is_part(p.name)])
    kinds = {path.suffix.lower() for path in files} & set(TRAFFIC_SUFFIXES)
    if inner and not kinds - {".txt"}:
        return [
            f"{part}/{name}" for part in inner for name in traffic_files(folder / part, reading)
        ]
    kinds = kinds - {".txt"} or kinds  # Beside another format, text files are notes.
    if len(kinds) != 1:
        found = (
            f"traffic files of several kinds ({', '.join(sorted(kinds))})"
            if kinds
            else "no traffic files"
        )
        raise FileError(folder, f"holds {found}. Keep one of {', '.join(TRAFFIC_SUFFIXES)} in it.")
    alike = [path.name for path in files if path.suffix.lower() in kinds]
    kept = [name for name in alike if not is_about_the_graph(name)] or alike
    if others := sorted({path.name for path in files if path.suffix != ".opt"} - set(kept)):
        reading.note(
            f"{folder.name}: {len(others)} other file(s), such as {others[0]}, are ignored."
        )
    return in_time_order(kept)


def _read_traffic_file(path: Path, topology: Topology, reading: Reading) -> np.ndarray:
    suffix, nodes = path.suffix.lower(), topology.node_count
    if suffix in (".npy", ".npz", *PICKLES):
        note_node_order(topology, reading)
    if suffix in (".npy", ".npz"):
        return read_numpy(path, nodes, reading)
    if suffix in PICKLES:
        return as_matrices(path, read_pickled_array(path), nodes)
    text = _text_of(path, read_text(path))
    start = text[:SNIFFED_CHARACTERS].lstrip()
    if suffix == ".hist" or is_hist(text, nodes):
        note_node_order(topology, reading)
        return read_hist(path, text, nodes)
    if start.startswith("<"):
        root = parse_xml(path, text)
        if root.tag == "TrafficMatrixFile":
            return totem.read_matrix(path, root, topology, reading)
        if root.tag != "network":
            raise FileError(path, f"XML of the kind <{root.tag}> is not read. {TRAFFIC_FORMATS}")
        return sndlib.matrix_of(path, sndlib.from_xml(root), topology, reading)
    if _SNDLIB_NATIVE.search(start):
        return sndlib.matrix_of(path, sndlib.from_native(path, text), topology, reading)
    if _REPETITA.search(start):
        return repetita.read_demands(path, text, nodes)
    matrices = read_traffic_table(path, text, topology, reading)
    if matrices is None:
        raise FileError(path, f"no header was recognised. {TRAFFIC_FORMATS}")
    return matrices


def _text_of(path: Path, text: str) -> str:
    if not text or text.isspace():
        raise FileError(path, "the file is empty.")
    return text
