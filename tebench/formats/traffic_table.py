"""Traffic in a table: a row for each demand, a column for each pair, or one square matrix."""

import re
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tebench.formats.delimited import (
    checked,
    data_cells,
    find_table,
    first_rows,
    headerless_table,
    rows_below,
)
from tebench.formats.fields import ENDS, Field, is_chosen
from tebench.formats.graph import NodeFinder
from tebench.formats.matrices import empty_matrices
from tebench.formats.quantities import is_quantity
from tebench.formats.square import NO_DEMAND, read_square
from tebench.formats.table import Table
from tebench.formats.text import FileError, Reading, shown
from tebench.formats.times import is_time_of_day, timeline
from tebench.network.topology import Topology

WHEN = ("date", "time")
TRAFFIC_ROLES = (*ENDS, "unit", "demand", *WHEN)
_BETWEEN_ENDS = re.compile(r"\s*(?:-+>|=>|[>→:|/,_-]|\sto\s|_to_|\s)\s*")
_UNIT_AT_END = re.compile(r"\s*[(\[]([A-Za-z/]+)[)\]]$")


def read_traffic_table(
    path: Path, text: str, topology: Topology, reading: Reading
) -> np.ndarray | None:
    """``[T, N, N]``; None if the text is no table of traffic."""
    nodes = NodeFinder(topology, path)
    table = _with_pair_columns(path, text, nodes, reading)
    table = table or _with_header(path, text, nodes, reading)
    table = table or _without_header(path, text, nodes, topology.node_count, reading)
    if table is None:
        return read_square(path, text, topology, reading)
    return _from_rows(table, nodes, topology.node_count)


def _with_header(path: Path, text: str, nodes: NodeFinder, reading: Reading) -> Table | None:
    """A square matrix's nodes may well be called A and B."""
    table = find_table(path, text, TRAFFIC_ROLES, reading)
    is_square = table and all(field.name in nodes for field in table.fields[1:] if field.name)
    return None if is_square else table


def _without_header(
    path: Path, text: str, nodes: NodeFinder, count: int, reading: Reading
) -> Table | None:
    for delimiter, rows in first_rows(path, text):
        data = data_cells(rows, delimiter)
        width = len(data[0]) if data else 0
        square = width == len(data) in (count, count + 1) and all(map(is_quantity, data[-1][1:]))
        if (
            width in (3, 4)
            and not square
            and all(
                len(cells) == width
                and cells[-3] in nodes
                and cells[-2] in nodes
                and is_quantity(cells[-1])
                for cells in data
            )
        ):
            names = ["time", "source", "target", "demand"][-width:]
            return headerless_table(path, text, delimiter, names, TRAFFIC_ROLES, reading)
    return None


class _Pair(NamedTuple):
    source: str
    target: str
    unit: str


def _pair_in(heading: str, nodes: NodeFinder) -> _Pair | None:
    """``a->b (Mbps)``. A node's name may hold the separator, so each place is tried."""
    unit = _UNIT_AT_END.search(heading)
    name = heading[: unit.start() if unit else 200].strip("()[] ")
    gaps = (_BETWEEN_ENDS.match(name, place) for place in range(1, len(name)))
    cuts = {(name[: gap.start()].strip(), name[gap.end() :]) for gap in gaps if gap}
    cuts |= {(ends[0], ends[1]) for ends in [name.split("_to_")] if len(ends) == 2}
    found = [ends for ends in cuts if ends[0] in nodes and ends[1] in nodes]
    return (
        _Pair(*found[0], unit[1] if unit else "") if len(found) == 1 and name not in nodes else None
    )


def _with_pair_columns(path: Path, text: str, nodes: NodeFinder, reading: Reading) -> Table | None:
    """A row a snapshot and a column a pair, turned into a row a demand."""
    for delimiter, start in first_rows(path, text):
        for position, (top, header) in enumerate(start):
            if any(map(is_quantity, header)):
                break
            if not any(_pair_in(cell, nodes) for cell in header[:3] + header[-2:]):
                continue
            body = rows_below(path, text, delimiter, position)
            pairs = {
                place: pair for place, cell in enumerate(header) if (pair := _pair_in(cell, nodes))
            }
            if not body or not any(is_quantity(cell) for cell in body[0][1][min(pairs) :]):
                continue
            for place, cell in enumerate(header):
                if place not in pairs and (
                    ">" in cell or (cell and min(pairs) < place < max(pairs))
                ):
                    raise FileError(path, f"the column {shown(cell)} is not two of the nodes.", top)
            names = ["" if place in pairs else cell for place, cell in enumerate(header)]
            wide = Table(path, names, body, WHEN, reading, delimiter)
            wide.found["demand"] = [Field.of(max(pairs), "")]
            return _lengthened(checked(wide), pairs)
    return None


def _lengthened(wide: Table, pairs: dict[int, _Pair]) -> Table:
    labels = _labels(wide) or list(map(str, range(len(wide.rows))))
    rows = [
        (line, [label, *pair, "0" if cells[place] in NO_DEMAND else cells[place]])
        for label, (line, cells) in zip(labels, wide.rows, strict=True)
        for place, pair in pairs.items()
    ]
    wide.uses[Field.of(len(wide.fields), "each pair's column")] = "demand, with a row a snapshot"
    wide.describe()
    if any(cells[place] in NO_DEMAND for _, cells in wide.rows for place in pairs):
        wide.reading.note_on(wide.path, "an empty cell is taken as no demand.")
    names = ("time", *ENDS, "unit", "demand")
    table = Table(wide.path, names, rows, TRAFFIC_ROLES, Reading(), wide.delimiter)
    table.reading, table.is_described = wide.reading, True
    return table


def _labels(table: Table) -> list[str]:
    parts = [table.filled(role) for role in WHEN if role in table.found]
    return [" ".join(cells) for cells in zip(*parts, strict=True)]


def _from_rows(table: Table, nodes: NodeFinder, count: int) -> np.ndarray:
    table.filled("demand")
    sources, targets = (
        [nodes.index(name, line) for name, line in zip(table.names(role), table.lines, strict=True)]
        for role in ENDS
    )
    times = _labels(table)
    labels, first_lines = times or ["0"] * len(sources), dict[str, int]()
    for label, line in zip(labels, table.lines, strict=True):
        first_lines.setdefault(label, line)
    numbers, interval = timeline(table.path, first_lines, table.reading)
    matrices = empty_matrices(table.path, max(numbers.values()) + 1, count)
    places = np.ravel_multi_index(
        ([numbers[label] for label in labels], sources, targets), matrices.shape
    )
    np.add.at(matrices.reshape(-1), places, _demands(table, interval))
    table.describe()
    _account_for_repeats(table, times, places)
    return matrices


def _demands(table: Table, interval: float | None) -> np.ndarray:
    values, in_bits, are_volumes = table.rates("demand", volumes_count=True)
    field, demands = table.found["demand"][0], np.array(values, float)
    table.reading.demands_in_bits |= in_bits
    if not are_volumes:
        return demands
    problem = f"{shown(field.name)} is a volume, and not a rate"
    if interval:
        rule = f"it is divided by the {interval:g} s between snapshots, which gives bit/s"
    elif is_chosen(field, "demand", table.reading):
        rule = "it is taken as one second's, as asked"
    else:
        fix = (
            f"Add times with dates, or give rates; --column demand={field.name} takes it a second."
        )
        raise FileError(table.path, f"{problem}, and no times say over how long. {fix}")
    table.reading.note_on(table.path, f"{problem}: {rule}.")
    return demands / (interval or 1)


def _account_for_repeats(table: Table, times: list[str], places: np.ndarray) -> None:
    _, first, which = np.unique(places, return_index=True, return_inverse=True)
    repeats = np.setdiff1d(np.arange(len(places)), first)
    if not len(repeats):
        return
    if not times:
        fix = "If the rows are different times, name that column with --column time=NAME."
        problem = f"this pair came before, and there is no time column. {fix} If not, add them up."
        raise FileError(table.path, problem, table.lines[repeats[0]])
    if is_time_of_day(times[0]):
        run = np.array([n for n, (_, rows) in enumerate(groupby(times)) for _ in rows])
        if len(again := np.flatnonzero(run != run[first][which])):
            problem = f"the time {times[again[0]]} comes round again. Add a `date` column."
            raise FileError(table.path, problem, table.lines[again[0]])
    table.reading.note_on(
        table.path, f"{len(repeats)} row(s) repeat a time and pair, and are added up."
    )
