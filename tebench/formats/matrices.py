"""What every traffic reader shares, and matrices that have no names: arrays, and one a line."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from tebench.formats.limits import MOST_DEMANDS
from tebench.formats.names import NodeFinder
from tebench.formats.quantities import quantity, rates
from tebench.formats.text import FileError, Place, Reading, content_lines
from tebench.formats.units import in_bits
from tebench.network.topology import Topology

Demand = tuple[Place, object, object, object]
"""Its line, its source, its target and its value."""
ABILENE_VALUES, ABILENE_UNIT = 5, f"{8 / 3}bps"
"""Yin Zhang's traces give a pair five values. The first is measured, in 100 bytes in 5 minutes."""


def check_size(path: Path, snapshots: int, nodes: int) -> None:
    if snapshots * nodes * nodes > MOST_DEMANDS:
        most = MOST_DEMANDS // nodes**2
        problem = f"{snapshots:,} matrices of {nodes:,} nodes are beyond the limit of {most:,}."
        raise FileError(path, f"{problem} Use part of the trace.")


def empty_matrices(path: Path, snapshots: int, nodes: int) -> np.ndarray:
    check_size(path, snapshots, nodes)
    return np.zeros((snapshots, nodes, nodes))


def matrix_of_rows(
    path: Path,
    rows: Sequence[Demand],
    topology: Topology,
    reading: Reading,
    unit: str = "",
    decimal: str = ".",
) -> np.ndarray:
    """``[1, N, N]``. A pair listed twice gets the sum."""
    nodes, matrices = NodeFinder(topology, path), empty_matrices(path, 1, topology.node_count)
    lines, cells = [row[0] for row in rows], [row[3] for row in rows]
    values = rates("demand", path, cells, lines, reading, unit, decimal)
    for (line, source, target, _), value in zip(rows, values, strict=True):
        matrices[0, nodes.index(source, line), nodes.index(target, line)] += value
    return matrices


def checked_demands(path: Path, values: Any, reading: Reading, unit: str = "") -> np.ndarray:
    """An array, through `in_bits`. ``unit`` is one that its format implies."""
    try:
        demands = np.asarray(values)
    except ValueError:
        raise FileError(path, "its rows differ in length. Is it cut off?") from None
    if demands.dtype.kind not in "iuf":
        raise FileError(path, f"holds values of type {demands.dtype}. Demands must be numbers.")
    if (bad := ~((demands >= 0) & np.isfinite(demands))).any():
        where = tuple(int(axis) for axis in np.unravel_index(bad.argmax(), bad.shape))
        problem = f"the demand at index {list(where)} is {demands[where]}."
        raise FileError(path, f"{problem} Demands must be finite, and zero or more.")
    return in_bits("demand", path, demands, reading.options.demand_unit or unit, reading)


def holds_matrices(shape: tuple[int, ...], nodes: int) -> bool:
    square = len(shape) in (2, 3) and shape[-2:] == (nodes, nodes)
    return all(shape) and (square or (len(shape) in (1, 2) and shape[-1] == nodes * nodes))


def senders(topology: Topology) -> Sequence[int]:
    return topology.hosts or range(topology.node_count)


def as_matrices(
    path: Path, values: Any, topology: Topology, reading: Reading, unit: str = ""
) -> np.ndarray:
    """``[T, N, N]`` from that shape, or from ``[N, N]``, ``[T, N * N]`` or ``[N * N]``."""
    demands, rows = checked_demands(path, values, reading, unit), senders(topology)
    if not holds_matrices(demands.shape, n := len(rows)):
        wanted = f"For {n} nodes it must be ({n}, {n}) or (T, {n}, {n})."
        raise FileError(path, f"the array's shape is {demands.shape}. {wanted}")
    if path.suffix and not all(name.isdigit() for name in topology.aliases or topology.nodes):
        first = ", ".join(topology.nodes[row] for row in rows[:4])
        reading.note_on(path, f"it names no nodes, so its rows are taken in the order {first}, ...")
    if not topology.hosts:
        return demands.reshape(-1, n, n)
    matrices = empty_matrices(path, demands.size // n**2, topology.node_count)
    matrices[:, np.array(rows)[:, None], rows] = demands.reshape(-1, n, n)
    return matrices


def is_hist(text: str, nodes: int) -> bool:
    """Whether the first line is plain numbers, and too many for one row of a matrix."""
    fields = _numbers_in(next(content_lines(text[: 100 * nodes**2 + 10_000]), (0, ""))[1])
    is_long = len(fields) == nodes**2 or len(fields) > max(nodes + 1, 4)
    return is_long and all(re.fullmatch(r"[\d.eE+-]+", field) for field in fields)


def _numbers_in(line: str) -> list[str]:
    """Commas part numbers only where nothing else does."""
    if ";" in line or ("," in line and len(line.replace(", ", ",").split()) == 1):
        return [field.strip(' "') for field in line.rstrip(",;").split(";" if ";" in line else ",")]
    return line.split()


def read_hist(path: Path, text: str, topology: Topology, reading: Reading) -> np.ndarray:
    """``[T, N, N]``: each line is one matrix, row by row. Those of YATES are in bit/s."""
    lines = [(number, line) for number, line in content_lines(text) if line.strip(",; ")]
    nodes, unit = len(senders(topology)), "bps" * bool(topology.hosts)
    if not lines:
        raise FileError(path, "holds no matrices.")
    values = empty_matrices(path, len(lines), nodes).reshape(len(lines), -1)
    if (stride := ABILENE_VALUES if len(_numbers_in(lines[0][1])) == 5 * nodes**2 else 1) > 1:
        reading.note_on(path, "it is read as an Abilene trace, by the first of a pair's 5 values.")
        unit = ABILENE_UNIT
    for row, (number, line) in zip(values, lines, strict=True):
        if len(fields := _numbers_in(line)) != (size := stride * len(row)):
            problem = f"has {len(fields):,} numbers, but {nodes} nodes need {size:,}"
            raise FileError(path, f"{problem}. Is it cut off, or for another topology?", number)
        try:
            row[:] = np.array(fields[::stride], dtype=float)
        except ValueError:
            row[:] = np.nan
        if not 0 <= row.min() <= row.max() < np.inf:
            read = [quantity(field, "demand", path, number) for field in fields[::stride]]
            if any(own for _, own in read):
                raise FileError(path, "a matrix a line takes no units. Use --demand-unit.", number)
            row[:] = [value for value, _ in read]
    return as_matrices(path, values, topology, reading, unit)
