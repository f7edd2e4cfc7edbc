"""Checks that every traffic reader shares, and FIGRET's ``.hist`` files."""

import re
from pathlib import Path

import numpy as np

from tebench.formats.limits import MOST_DEMANDS
from tebench.formats.quantities import BARE_NUMBER_SPAN, quantity, unit_factor
from tebench.formats.text import FileError, Reading, content_lines
from tebench.network.topology import Topology


def check_size(path: Path, snapshots: int, nodes: int) -> None:
    if snapshots * nodes * nodes > MOST_DEMANDS:
        most = MOST_DEMANDS // nodes**2
        problem = f"{snapshots:,} matrices of {nodes:,} nodes are beyond the limit of {most:,}."
        raise FileError(path, f"{problem} Use part of the trace.")


def empty_matrices(path: Path, snapshots: int, nodes: int) -> np.ndarray:
    check_size(path, snapshots, nodes)
    return np.zeros((snapshots, nodes, nodes))


def check_demands(path: Path, demands: np.ndarray) -> np.ndarray:
    """Refuse negative and non-finite entries of an array, naming the first."""
    if demands.dtype.kind not in "iuf":
        raise FileError(path, f"holds values of type {demands.dtype}. Demands must be numbers.")
    bad = ~((demands >= 0) & np.isfinite(demands))
    if bad.any():
        where = tuple(int(axis) for axis in np.unravel_index(bad.argmax(), bad.shape))
        problem = f"the demand at index {list(where)} is {demands[where]}."
        raise FileError(path, f"{problem} Demands must be finite, and zero or more.")
    return demands.astype(np.float64, copy=False)


def holds_matrices(shape: tuple[int, ...], nodes: int) -> bool:
    square = len(shape) in (2, 3) and shape[-2:] == (nodes, nodes)
    return all(shape) and (square or (len(shape) in (1, 2) and shape[-1] == nodes * nodes))


def as_matrices(path: Path, array: np.ndarray, nodes: int) -> np.ndarray:
    """``[T, N, N]`` from that shape, or from ``[N, N]``, ``[T, N * N]`` or ``[N * N]``."""
    if not holds_matrices(array.shape, nodes):
        wanted = (
            f"The topology has {nodes} nodes, so it must be ({nodes}, "
            f"{nodes}) or (T, {nodes}, {nodes})."
        )
        raise FileError(path, f"the array's shape is {array.shape}. {wanted}")
    return check_demands(path, array).reshape(-1, nodes, nodes)


def is_hist(text: str, nodes: int) -> bool:
    """Whether the first line is a whole matrix, as plain numbers."""
    line = next(content_lines(text[: 100 * nodes**2 + 10_000]), (0, ""))[1]
    fields = _numbers_in(line)
    return len(fields) == nodes**2 and all(re.fullmatch(r"[\d.eE+-]+", field) for field in fields)


def _numbers_in(line: str) -> list[str]:
    """Commas part numbers only where nothing else does."""
    if ";" in line or ("," in line and len(line.replace(", ", ",").split()) == 1):
        return [field.strip(' "') for field in line.rstrip(",;").split(";" if ";" in line else ",")]
    return line.split()


def read_hist(path: Path, text: str, nodes: int) -> np.ndarray:
    """``[T, N, N]``: each line is one matrix, row by row."""
    lines = [(number, line) for number, line in content_lines(text) if line.strip(",; ")]
    if not lines:
        raise FileError(path, "holds no matrices.")
    matrices = empty_matrices(path, len(lines), nodes)
    for row, (number, line) in zip(matrices.reshape(-1, nodes * nodes), lines, strict=True):
        fields = _numbers_in(line)
        if len(fields) != len(row):
            problem = f"has {len(fields):,} numbers, but {nodes} nodes need {len(row):,}."
            raise FileError(path, f"{problem} Is it cut off, or for another topology?", number)
        try:
            row[:] = np.array(fields, dtype=float)
            plain = 0 <= row.min() <= row.max() < np.inf
        except ValueError:
            plain = False
        if not plain:
            row[:] = [quantity(field, "demand", path, number) for field in fields]
    return matrices


def note_node_order(topology: Topology, reading: Reading) -> None:
    """Say how an unlabelled matrix is matched to nodes, unless they are simply numbered."""
    if not all(name.isdigit() for name in topology.aliases or topology.nodes):
        first = ", ".join(topology.nodes[:4])
        reading.note(
            "The traffic has no node names, so its rows are "
            f"taken in the topology's order: {first}, ..."
        )


def in_the_capacities_unit(
    matrices: np.ndarray, topology: Topology, reading: Reading
) -> np.ndarray:
    """Bare demands that would be next to nothing in bit/s are in the unit of the capacities."""
    factor = unit_factor(reading.capacity_unit) or 1
    if reading.demands_in_bits or factor < BARE_NUMBER_SPAN:
        return matrices
    if matrices.max() * BARE_NUMBER_SPAN > topology.mean_capacity:
        return matrices
    unit = reading.capacity_unit
    reading.note(f"The demands state no unit, and are taken to be in the capacities' unit, {unit}.")
    return matrices * factor
