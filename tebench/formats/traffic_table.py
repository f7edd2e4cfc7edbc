"""Traffic in a table: a row for each demand, a column for each pair, or one square matrix."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from tebench.formats import delimited
from tebench.formats.fields import ENDS, IDENTIFIER, Field
from tebench.formats.matrices import empty_matrices
from tebench.formats.names import NodeFinder
from tebench.formats.quantities import is_quantity
from tebench.formats.square import NO_DEMAND, read_square
from tebench.formats.table import Table
from tebench.formats.text import FileError, Place, Reading, shown
from tebench.formats.times import timeline
from tebench.formats.units import in_bits, is_volume
from tebench.network.topology import Topology

WHEN = ("date", "time", "hour", "minute")
TRAFFIC_ROLES = (*ENDS, "unit", "demand", *WHEN)
_KINDS = {*IDENTIFIER.split(), "service", "protocol", "application", "app"} - {"index", "idx"}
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
    return matrices_of_table(table, topology)


def _with_header(path: Path, text: str, nodes: NodeFinder, reading: Reading) -> Table | None:
    """A square matrix's nodes may well be called A and B."""
    table = delimited.find_table(path, text, TRAFFIC_ROLES, reading)
    is_square = table and all(field.name in nodes for field in table.fields[1:] if field.name)
    return None if is_square else table


def _without_header(
    path: Path, text: str, nodes: NodeFinder, count: int, reading: Reading
) -> Table | None:
    for delimiter, rows in delimited.first_rows(path, text):
        data = delimited.data_cells(rows, delimiter)
        width = len(data[0]) if data else 0
        square = width == len(data) in (count, count + 1) and all(map(is_quantity, data[-1][1:]))
        fit = (len(c) == width and c[-3] in nodes and c[-2] in nodes for c in data)
        if width in (3, 4) and not square and all(fit) and all(is_quantity(c[-1]) for c in data):
            names = ["time", "source", "target", "demand"][-width:]
            body = delimited.rows_below(path, text, delimiter, -1)
            return delimited.headerless_table(path, body, delimiter, names, TRAFFIC_ROLES, reading)
    return None


def _pair_in(heading: str, nodes: NodeFinder) -> tuple[str, ...] | None:
    """The parts of ``a->b (Mbps)``. A name may hold the separator, so each cut is tried."""
    unit = _UNIT_AT_END.search(heading)
    name = heading[: unit.start() if unit else 200].strip("()[] ")
    gaps = (_BETWEEN_ENDS.match(name, place) for place in range(1, len(name)))
    cuts = {(name[: gap.start()].strip(), name[gap.end() :]) for gap in gaps if gap}
    cuts |= {(ends[0], ends[1]) for ends in [name.split("_to_")] if len(ends) == 2}
    found = [ends for ends in cuts if ends[0] in nodes and ends[1] in nodes]
    return (*found[0], unit[1] if unit else "") if len(found) == 1 and name not in nodes else None


def _with_pair_columns(path: Path, text: str, nodes: NodeFinder, reading: Reading) -> Table | None:
    """A row a snapshot and a column a pair, turned into a row a demand."""
    for delimiter, start in delimited.first_rows(path, text):
        for position, (top, header) in enumerate(start):
            if any(map(is_quantity, header)):
                break
            if not any(_pair_in(cell, nodes) for cell in header[:3] + header[-2:]):
                continue
            body = delimited.rows_below(path, text, delimiter, position)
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
            return _lengthened(delimited.checked(wide), pairs)
    return None


def _lengthened(wide: Table, pairs: dict[int, tuple[str, ...]]) -> Table:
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
    table.reading = replace(wide.reading, lists_fields=False)  # Its fields are described above.
    return table


def _labels(table: Table) -> list[str]:
    parts = {role: table.filled(role) for role in WHEN if role in table.found}
    if "hour" in parts and len(parts) > 1 and "time" not in parts:
        clock = zip(parts["hour"], parts.pop("minute", ["0"] * len(table.rows)), strict=True)
        parts["hour"] = [h if ":" in h else f"{_whole(h)}:{_whole(m):0>2}" for h, m in clock]
    # Beside a time, an hour or a minute only repeats part of it.
    kept = [parts[role] for role in parts if "time" not in parts or role in ("date", "time")]
    return [" ".join(cells) for cells in zip(*kept, strict=True)]


def _whole(cell: str) -> str:
    return f"{float(cell):g}" if re.fullmatch(r"\d+\.\d+([eE]\+?\d+)?", cell) else cell


def matrices_of_table(table: Table, topology: Topology) -> np.ndarray:
    """``[T, N, N]`` from a row a demand."""
    table.filled("demand")
    nodes, count = NodeFinder(topology, table.path), topology.node_count
    sources, targets = (np.array(list(map(nodes.index, table.names(e), table.lines))) for e in ENDS)
    labels, first_lines = _labels(table) or ["0"] * len(sources), dict[str, Place]()
    for label, line in zip(labels, table.lines, strict=True):
        first_lines.setdefault(label, line)
    pairs = sources * count + targets
    times, interval = timeline(table.path, first_lines, labels, pairs, table.reading)
    matrices = empty_matrices(table.path, int(times.max()) + 1, count)
    np.add.at(matrices.reshape(len(matrices), -1), (times, pairs), _demands(table, interval))
    if not table.reading.options.add_repeats:
        _require_distinct_demands(table, times * count**2 + pairs)
    table.describe()
    return matrices


def _demands(table: Table, interval: float | None) -> np.ndarray:
    numbers, units = table.amounts("demand")
    if volumes := set(filter(is_volume, set(units))):
        problem = f"{shown(table.found['demand'][0].name)} is a volume, and not a rate"
        if not interval:
            raise FileError(table.path, f"{problem}. Say over how many seconds with --interval.")
        table.reading.note_on(table.path, f"{problem}, so it is divided by {interval:g} s.")
        numbers = np.where(np.isin(units, list(volumes)), numbers / interval, numbers)
        units = [f"{unit}/s" if unit in volumes else unit for unit in units]
    return in_bits("demand", table.path, numbers, units, table.reading, table.lines)


def _require_distinct_demands(table: Table, places: np.ndarray) -> None:
    """Rows of one time and pair add up only if a name or a class, and nothing else, parts them."""
    _, first, which = np.unique(places, return_index=True, return_inverse=True)
    if not len(repeats := np.setdiff1d(np.arange(len(places)), first)):
        return
    unused = {
        field: np.array(table.cells(field)) for field in table.fields if field not in table.uses
    }
    differ = {
        field: cells[repeats] != cells[first[which[repeats]]] for field, cells in unused.items()
    }
    others = [field.name for field in differ if differ[field].any() and not field.words & _KINDS]
    if others or not differ or not np.any(list(differ.values()), axis=0).all():
        when = (
            f"If {shown(others[0])} is the time, say so with --column time=NAME." if others else ""
        )
        fix = when or "If the rows are different times, give them whole dates, with UTC offsets."
        problem = f"this pair came before at the same time. {fix} To add them, use --add-repeats."
        raise FileError(table.path, problem, table.lines[repeats[0]])
    table.reading.note_on(table.path, "demands of the same time and pair are added up.")
