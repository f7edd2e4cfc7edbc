"""Chooses the reader for a file or folder."""

import os
from pathlib import Path

import numpy as np

from tebench.data.readers.graphml import read_graphml
from tebench.data.readers.limits import MOST_GRAPH_BYTES
from tebench.data.readers.matrices import as_matrices, read_hist
from tebench.data.readers.node_link import read_node_link
from tebench.data.readers.pickles import read_pickled_array
from tebench.data.readers.text import Reading, read_text
from tebench.data.readers.xml_tree import parse_xml
from tebench.network.topology import Topology


def read_topology(path: Path, reading: Reading) -> Topology:
    text = read_text(path, MOST_GRAPH_BYTES)
    if path.suffix == ".json":
        return read_node_link(path, text, reading)
    return read_graphml(path, parse_xml(path, text), reading)


def read_traffic(
    given: str | os.PathLike[str] | np.ndarray, topology: Topology, reading: Reading
) -> np.ndarray:
    """``[T, N, N]`` demand matrices."""
    if isinstance(given, np.ndarray):
        return as_matrices(Path("the traffic"), given, topology.node_count)
    path = Path(given)
    if path.suffix == ".pkl":
        return as_matrices(path, read_pickled_array(path), topology.node_count)
    return read_hist(path, read_text(path), topology.node_count)
