"""Chooses the reader for a topology file, a traffic file or a folder of traffic files."""

import gzip
import re
import zlib
from pathlib import Path

import numpy as np

from tebench.formats import matrices, node_link, repetita, sndlib, totem, workbook
from tebench.formats.abilene import read_abilene
from tebench.formats.arrays import read_numpy
from tebench.formats.dot import read_dot
from tebench.formats.gml import read_gml
from tebench.formats.graphml import read_graphml
from tebench.formats.limits import MOST_FILE_BYTES, MOST_GRAPH_BYTES
from tebench.formats.link_list import read_link_list
from tebench.formats.order import in_time_order, is_about_the_graph, is_part, note_order
from tebench.formats.pickles import read_pickle
from tebench.formats.text import FileError, Reading, decoded, parse_json, read_bytes
from tebench.formats.traffic_table import read_traffic_table
from tebench.formats.xml_tree import parse_xml
from tebench.network.topology import Topology

PICKLES = (".pkl", ".pickle")
TRAFFIC_SUFFIXES = ".hist .npy .npz .pkl .pickle .xml .demands .csv .tsv .txt .gz .json .xlsx"
WEAK_KINDS = {".txt", ".json", ".xlsx", ".gz"}
"""Beside files of another format, these are notes or copies."""
NOT_READ = (
    "yaml yml toml ini parquet feather arrow mat h5 hdf5 pt pth npy npz pkl pickle gpickle sqlite "
    "db gexf mtx lgf brite ned imn n2p pcap pdf docx html md py png jpg svg tar bz2 xz 7z jsonl"
)
_ABILENE = re.compile(r"^router[ \t]*$.*^link[ \t]*$", re.MULTILINE | re.DOTALL)
_DOT = re.compile(r"^[ \t]*(strict\s+)?(di)?graph\b[^\n\[]*\s*\{", re.MULTILINE | re.IGNORECASE)
_JSON = re.compile(r"\{|\[\s*[\[{]")
_SNDLIB_NATIVE = re.compile(r"(?mi)^[ \t]*(\?SNDlib|(NODES|DEMANDS)[ \t]*\()")
_REPETITA = re.compile(r"^[ \t]*(NODES|DEMANDS)[ \t]+\d+[ \t]*$", re.MULTILINE | re.IGNORECASE)
_GML = re.compile(r"^[ \t]*graph\s*\[", re.MULTILINE)
SNIFFED_CHARACTERS = 10_000
TOPOLOGY_FORMATS = (
    "A topology is a table with `source,target,capacity` (--column ROLE=NAME takes other names), "
    "a workbook, node-link JSON, GraphML, GML, DOT, or a file of SNDlib, REPETITA or TOTEM."
)
TRAFFIC_FORMATS = (
    "Traffic is a table with `time,source,target,demand` (time is optional, and --column ROLE=NAME "
    "takes other names), a column for each pair like `a->b`, a square matrix, a matrix a line, "
    "JSON, a workbook, NumPy arrays, or files of SNDlib, REPETITA or TOTEM."
)


def read_topology(path: Path, reading: Reading) -> Topology:
    return read_network(path, reading)[0]


def read_network(path: Path, reading: Reading) -> tuple[Topology, np.ndarray | None]:
    """A topology, told by its content; and ``[1, N, N]`` demands, if the file holds any."""
    text = _text_of(path, MOST_GRAPH_BYTES, "link|edge|topo|circuit", TOPOLOGY_FORMATS, reading)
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
    elif _JSON.match(start) or suffix == ".json":
        topology = node_link.read_node_link(path, content := parse_json(path, text), reading)
        demands = node_link.demands_under(content)
        return topology, demands and node_link.read_demands(path, demands, topology, reading)
    elif _DOT.search(start) or suffix in (".dot", ".gv"):
        return read_dot(path, text, reading), None
    elif _ABILENE.search(start):
        return read_abilene(path, text, reading), None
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


def read_traffic(given: Path | np.ndarray, topology: Topology, reading: Reading) -> np.ndarray:
    """``[T, N, N]`` demand matrices from an array, a file, or a folder's files in natural order."""
    if isinstance(given, np.ndarray):
        return matrices.as_matrices(Path("the traffic"), given, topology, reading)
    path = Path(given).expanduser()
    if not path.exists():
        raise FileError(path, "no such file or folder. Check the path.")
    if not path.is_dir():
        return _read_traffic_file(path, topology, reading)
    files = traffic_files(path, reading)
    parts, snapshots = [], 0
    matrices.check_size(path, len(files), topology.node_count)
    for name in files:
        parts.append(_read_traffic_file(path / name, topology, reading))
        snapshots += len(parts[-1])
        matrices.check_size(path / name, snapshots, topology.node_count)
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
    kind_of = {p: ".hist" if re.fullmatch(r"X\d\d", p.name) else p.suffix.lower() for p in files}
    kinds = set(kind_of.values()) & set(TRAFFIC_SUFFIXES.split())
    if inner and not kinds - WEAK_KINDS:
        return [f"{at}/{name}" for at in inner for name in traffic_files(folder / at, reading)]
    kinds = kinds - WEAK_KINDS or kinds & {".txt"} or kinds
    if len(kinds) != 1:
        found = f"several kinds of traffic ({', '.join(sorted(kinds))})" if kinds else "no traffic"
        raise FileError(folder, f"holds {found}. Keep one of {TRAFFIC_SUFFIXES} in it.")
    alike = [path.name for path in files if kind_of[path] in kinds]
    kept = [name for name in alike if not is_about_the_graph(name)] or alike
    if others := sorted({path.name for path in files if path.suffix != ".opt"} - set(kept)):
        reading.note_on(folder, f"{len(others)} other file(s), such as {others[0]}, are ignored.")
    return in_time_order(kept)


def _read_traffic_file(path: Path, topology: Topology, reading: Reading) -> np.ndarray:
    if (suffix := path.suffix.lower()) in (".npy", ".npz"):
        return read_numpy(path, topology, reading)
    if suffix in PICKLES:
        return matrices.as_matrices(path, read_pickle(path), topology, reading)
    text = _text_of(path, MOST_FILE_BYTES, "demand|traffic|matri|flow", TRAFFIC_FORMATS, reading)
    start = text[:SNIFFED_CHARACTERS].lstrip()
    if suffix == ".hist" or matrices.is_hist(text, len(matrices.senders(topology))):
        return matrices.read_hist(path, text, topology, reading)
    if _JSON.match(start) or suffix == ".json":
        demands = node_link.demands_under(content := parse_json(path, text)) or content
        return node_link.read_demands(path, demands, topology, reading)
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
        return repetita.read_demands(path, text, topology, reading)
    if (found := read_traffic_table(path, text, topology, reading)) is None:
        raise FileError(path, f"no header was recognised. {TRAFFIC_FORMATS}")
    return found


def _text_of(path: Path, most_bytes: int, sheet: str, formats: str, reading: Reading) -> str:
    """``sheet`` matches the usual names of a workbook's sheet; ``formats`` says what is read."""
    if (kind := path.suffix[1:].lower()) in NOT_READ.split():
        raise FileError(path, f"{kind.upper()} files are not read here. {formats}")
    raw = read_bytes(path, most_bytes)
    if kind == "gz":
        try:
            with gzip.open(path) as packed:
                raw = packed.read(most_bytes + 1)
        except (OSError, EOFError, zlib.error):
            raise FileError(path, "not a whole gzip file. Is it cut off?") from None
        if len(raw) > most_bytes:
            raise FileError(path, f"unpacks to over the limit of {most_bytes >> 20:,} MiB.")
    if raw.startswith(workbook.SIGNATURES):
        return workbook.sheet_text(path, raw, sheet, reading)
    if not (text := decoded(path, raw)).strip():
        raise FileError(path, "the file is empty.")
    return text
