"""One matrix as a table: rows are sources, with or without the nodes' names."""

from pathlib import Path

import numpy as np

from tebench.formats.delimited import first_rows, rows_below
from tebench.formats.graph import NodeFinder
from tebench.formats.matrices import empty_matrices, note_node_order
from tebench.formats.quantities import column_of_quantities, decimal_mark
from tebench.formats.table import Row, unprotected
from tebench.formats.text import FileError, Reading, shown
from tebench.network.topology import Topology

NO_DEMAND = ("", "-", "\N{EN DASH}", "\N{EM DASH}")


def read_square(path: Path, text: str, topology: Topology, reading: Reading) -> np.ndarray | None:
    """``[1, N, N]``; None if the text has no such matrix."""
    nodes, count = NodeFinder(topology, path), topology.node_count
    for delimiter, start in first_rows(path, text):
        for position, (line, cells) in enumerate(start):
            below = start[position + 1][1] if position + 1 < len(start) else cells
            no_corner = len(below) == len(cells) + 1 and below[-1] != "" and cells[0] in nodes
            labels = [unprotected(cell) for cell in cells[not no_corner :] if cell][:20]
            labelled = len(labels) > 1 and 2 * sum(label in nodes for label in labels) > len(labels)
            bare = (
                len(cells) == count and all(cell[:1].isdigit() for cell in cells) and not no_corner
            )
            if not (bare or labelled) or (delimiter == " " and cells[0].startswith("#")):
                continue
            body = rows_below(path, text, delimiter, position)
            rows = [(line, ["", *cells] if no_corner else cells), *body]
            if bare:
                note_node_order(topology, reading)
                rows = _with_labels(path, rows, topology)
                reading.note_on(path, "has no header, and is read as a matrix with a row a source.")
            return _from_square(path, delimiter, rows, nodes, count, reading)
    return None


def _with_labels(path: Path, rows: list[Row], topology: Topology) -> list[Row]:
    if len(rows) != topology.node_count:
        problem = (
            f"the matrix has {len(rows)} rows, but the topology has {topology.node_count} nodes."
        )
        raise FileError(path, problem, rows[-1][0])
    body = [
        (line, [name, *cells]) for name, (line, cells) in zip(topology.nodes, rows, strict=True)
    ]
    return [(rows[0][0], ["", *topology.nodes]), *body]


def _from_square(
    path: Path, delimiter: str, rows: list[Row], nodes: NodeFinder, count: int, reading: Reading
) -> np.ndarray:
    (top, header), *body = rows
    while not header[-1]:
        header = header[:-1]
    targets = [nodes.index(unprotected(name), top) for name in header[1:]]
    sources = [nodes.index(unprotected(cells[0]), line) for line, cells in body]
    for line, cells in body:
        if len(cells) < len(header) or any(cells[len(header) :]):
            problem = (
                f"the row {shown(cells[0])} has {len(cells) - 1} values for {len(targets)} columns."
            )
            raise FileError(path, f"{problem} Is it cut off, or does a value need quotes?", line)
    if sorted(sources) != sorted(set(targets)) or len(sources) != len(targets):
        problem = f"the matrix has {len(sources)} rows and {len(targets)} columns."
        raise FileError(path, f"{problem} Both must list the same nodes, once each.", rows[-1][0])
    if len(sources) < count:
        reading.note(
            f"{path.name}: {count - len(sources)} node(s) are "
            "not in the matrix, and have no demand."
        )
    values = [
        "0" if cell in NO_DEMAND else cell for _, cells in body for cell in cells[1 : len(header)]
    ]
    lines = [line for line, _ in body for _ in targets]
    decimal = decimal_mark(values, lines, delimiter, path, reading)
    demands = column_of_quantities(values, lines, "demand", path, decimal)
    matrices = empty_matrices(path, 1, count)
    matrices[0][np.ix_(sources, targets)] = np.reshape(demands, (len(sources), -1))
    return matrices
