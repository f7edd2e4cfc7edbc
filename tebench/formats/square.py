"""One matrix as a table: rows are sources, with or without the nodes' names."""

from itertools import cycle
from pathlib import Path

import numpy as np

from tebench.formats.delimited import first_rows, rows_below
from tebench.formats.fields import Field
from tebench.formats.matrices import matrix_of_rows, senders
from tebench.formats.names import NodeFinder
from tebench.formats.quantities import decimal_mark
from tebench.formats.table import Row, unprotected
from tebench.formats.text import FileError, Reading, shown
from tebench.network.topology import Topology

NO_DEMAND = ("", "-", "\N{EN DASH}", "\N{EM DASH}")


def read_square(path: Path, text: str, topology: Topology, reading: Reading) -> np.ndarray | None:
    """``[1, N, N]``; None if the text has no such matrix."""
    nodes, names = NodeFinder(topology, path), [topology.nodes[row] for row in senders(topology)]
    for delimiter, start in first_rows(path, text):
        for position, (line, cells) in enumerate(start):
            below = start[position + 1][1] if position + 1 < len(start) else cells
            no_corner = len(below) == len(cells) + 1 and below[-1] != "" and cells[0] in nodes
            labels = [unprotected(cell) for cell in cells[not no_corner :] if cell][:20]
            labelled = len(labels) > 1 and 2 * sum(label in nodes for label in labels) > len(labels)
            bare = (
                len(cells) == len(names) and all(x[:1].isdigit() for x in cells) and not no_corner
            )
            if not (bare or labelled) or (delimiter == " " and cells[0].startswith("#")):
                continue
            body = rows_below(path, text, delimiter, position)
            rows = [(line, ["", *cells] if no_corner else cells), *body]
            if bare:
                how = f"as a matrix with a row a source, in the order {', '.join(names[:4])}, ..."
                reading.note_on(path, f"has no header, and is read {how}")
                # Any rows beyond the nodes get a name again, and so are refused.
                named = [(at, [name, *row]) for name, (at, row) in zip(cycle(names), rows)]
                rows = [(line, ["", *names]), *named]
            return _from_square(path, delimiter, rows, topology, reading)
    return None


def _from_square(
    path: Path, delimiter: str, rows: list[Row], topology: Topology, reading: Reading
) -> np.ndarray:
    (top, header), *body = rows
    nodes, targets = NodeFinder(topology, path), [unprotected(name) for name in header[1:]]
    while not targets[-1]:
        targets.pop()
    demands = []
    for line, (source, *cells) in body:
        if len(cells) < len(targets) or any(cells[len(targets) :]):
            problem = f"the row {shown(source)} has {len(cells)} values for {len(targets)} columns"
            raise FileError(path, f"{problem}. Is it cut off, or does a value need quotes?", line)
        values = ("0" if cell in NO_DEMAND else cell for cell in cells)
        demands += [(line, unprotected(source), *end) for end in zip(targets, values, strict=False)]
    sources = sorted(nodes.index(unprotected(cells[0]), line) for line, cells in body)
    if sources != sorted({nodes.index(name, top) for name in targets}) or len(body) != len(targets):
        problem = f"the matrix has {len(sources)} rows and {len(targets)} columns."
        raise FileError(path, f"{problem} Both must list the same nodes, once each.", rows[-1][0])
    if absent := topology.node_count - len(sources):
        reading.note_on(path, f"{absent} node(s) are not in the matrix, and have no demand.")
    lines, cells = [demand[0] for demand in demands], [demand[3] for demand in demands]
    decimal = decimal_mark(cells, lines, delimiter, path, reading)
    return matrix_of_rows(path, demands, topology, reading, Field.of(0, header[0]).unit, decimal)
