"""Traffic in a table: a row for each demand, or one labelled square matrix."""

from itertools import islice
from pathlib import Path

import numpy as np

from tebench.data.readers.graph import NodeFinder
from tebench.data.readers.matrices import empty_matrices, note_node_order
from tebench.data.readers.quantities import column_of_quantities, decimal_mark
from tebench.data.readers.table import (
    SOURCE,
    TARGET,
    Row,
    Table,
    find_table,
    first_rows,
    rows_of,
    unprotected,
)
from tebench.data.readers.text import FileError, Reading, shown
from tebench.data.readers.times import snapshot_numbers
from tebench.network.topology import Topology

DEMAND = (
    "demand",
    "traffic",
    "volume",
    "value",
    "rate",
    "load",
    "flow",
    "bandwidth",
    "bw",
    "amount",
    "throughput",
    "bps",
    "bytes",
)
TIME = (
    "time",
    "timestamp",
    "datetime",
    "ts",
    "snapshot",
    "period",
    "interval",
    "epoch",
    "step",
    "slot",
    "hour",
    "t",
)
ROLES = {
    "source": SOURCE,
    "target": TARGET,
    "demand": DEMAND,
    "time": TIME,
    "date": ("date", "day"),
}
NO_DEMAND = ("", "-", "\N{EN DASH}", "\N{EM DASH}")


def read_traffic_table(path: Path, text: str, topology: Topology, reading: Reading) -> np.ndarray:
    """``[T, N, N]``."""
    nodes = NodeFinder(topology, path)
    if table := find_table(path, text, ROLES, ("source", "target", "demand")):
        return _from_rows(table, nodes, topology.node_count, reading)
    for delimiter, position, cells in first_rows(path, text):
        labels = [unprotected(cell) for cell in cells[1:] if cell]
        bare = len(cells) == topology.node_count and all(cell[:1].isdigit() for cell in cells)
        if bare or (
            len(labels) > 1 and 2 * sum(label in nodes for label in labels[:20]) > len(labels[:20])
        ):
            rows = list(islice(rows_of(path, text, delimiter), position, None))
            if bare:
                note_node_order(topology, reading)
                rows = _with_labels(path, rows, topology)
            return _from_square(path, delimiter, rows, nodes, topology.node_count, reading)
    raise FileError(
        path,
        "no header was recognised. Use `time,source,target,demand` (time is optional), or a square "
        "matrix with the topology's node names in its first row and first column.",
    )


def _from_rows(table: Table, nodes: NodeFinder, count: int, reading: Reading) -> np.ndarray:
    sources, targets = (
        [nodes.index(name, line) for name, line in zip(table.names(role), table.lines, strict=True)]
        for role in ("source", "target")
    )
    parts = [table.filled(role) for role in ("date", "time") if role in table.columns]
    labels = [" ".join(cells) for cells in zip(*parts, strict=True)] or ["0"] * len(sources)
    first_lines = dict(zip(reversed(labels), reversed(table.lines), strict=True))
    numbers = snapshot_numbers(table.path, dict(reversed(first_lines.items())), reading)
    matrices = empty_matrices(table.path, max(numbers.values()) + 1, count)
    places = np.ravel_multi_index(
        ([numbers[label] for label in labels], sources, targets), matrices.shape
    )
    np.add.at(matrices.reshape(-1), places, table.quantities("demand", reading))
    if repeats := len(places) - len(np.unique(places)):
        if not parts:
            fix = "If the rows are different times, head that column `time`; if not, add them up."
            line = table.lines[
                np.setdiff1d(np.arange(len(places)), np.unique(places, return_index=True)[1])[0]
            ]
            raise FileError(
                table.path, f"this pair came before, and there is no time column. {fix}", line
            )
        reading.note(
            f"{table.path.name}: {repeats} row(s) repeat a time and pair, and are added up."
        )
    return matrices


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
