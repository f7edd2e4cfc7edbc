"""A table of links: source, target and, if known, capacity."""

from pathlib import Path

from tebench.data.readers.graph import CAPACITY_KEYS, Link, Node, build_topology, node_name
from tebench.data.readers.table import (
    SOURCE,
    TARGET,
    Table,
    find_table,
    first_rows,
    rows_of,
    table_of,
)
from tebench.data.readers.text import FileError, Reading
from tebench.network.topology import Topology

ROLES = {"source": SOURCE, "target": TARGET, "capacity": (*CAPACITY_KEYS, "rate", "bitrate", "bps")}


def read_link_list(path: Path, text: str, reading: Reading) -> Topology:
    table = find_table(path, text, ROLES, ("source", "target")) or _without_header(path, text)
    ends = [list(map(node_name, table.names(role))) for role in ("source", "target")]
    given = [row for row, cell in enumerate(table.columns.get("capacity", [])) if cell]
    capacities = dict(zip(given, table.quantities("capacity", reading, given), strict=True))
    rows = enumerate(zip(*ends, table.lines, strict=True))
    links = [
        Link(source, target, capacities.get(row), line) for row, (source, target, line) in rows
    ]
    names = dict.fromkeys(str(end) for link in links for end in (link.source, link.target))
    _note_near_twins(path, list(names), reading)
    directed = _is_directed(path, links, reading) if reading.directed is None else reading.directed
    return build_topology(path, [Node(name) for name in names], links, reading, directed)


def _without_header(path: Path, text: str) -> Table:
    for delimiter, position, cells in first_rows(path, text):
        if not position and len(cells) == 3 and cells[2][:1].isdigit():
            places = {role: place for place, role in enumerate(ROLES)}
            return table_of(path, delimiter, list(rows_of(path, text, delimiter)), places, 3, {})
    raise FileError(
        path,
        "no header names the links' two ends. Start a link list with `source,target,capacity`. "
        "Node-link JSON, GraphML, GML, SNDlib and REPETITA files are read too.",
    )


def _is_directed(path: Path, links: list[Link], reading: Reading) -> bool:
    """One-way lines if every link is listed in both directions; two-way if none is."""
    lines = {(link.source, link.target): link.line for link in links if link.source != link.target}
    lone = [line for (source, target), line in lines.items() if (target, source) not in lines]
    if 0 < len(lone) < len(lines):
        problem = "this link is listed in one direction, but others are listed in both."
        raise FileError(
            path, f"{problem} Say what a line is with --directed or --undirected.", lone[0]
        )
    if lone:
        reading.note(f"{path.name}: each line is a link in both directions (--directed says not).")
    return not lone


def _note_near_twins(path: Path, names: list[str], reading: Reading) -> None:
    first_spelling: dict[str, str] = {}
    for name in names:
        if (first := first_spelling.setdefault(name.casefold(), name)) != name:
            reading.note(
                f"{path.name}: '{first}' and '{name}' differ only in case, and are two nodes."
            )
            return
