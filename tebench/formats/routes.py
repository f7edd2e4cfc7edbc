"""Routes files: source, target, path and ratio, as CSV or JSON."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from tebench.formats.delimited import find_table
from tebench.formats.fields import ENDS
from tebench.formats.names import NodeFinder
from tebench.formats.node_link import objects_under
from tebench.formats.quantities import quantity
from tebench.formats.table import Table
from tebench.formats.text import FileError, Place, Reading, parse_json, read_text
from tebench.formats.tunnels import links_along, split_path
from tebench.network.finding import MAX_K
from tebench.network.topology import Topology

ROLES = (*ENDS, "path", "ratio")
SUM_TOLERANCE = 0.011
"""Lets ratios that were rounded to two places, like 0.33 three times, through."""
Ratios = dict[tuple[int, int], dict[tuple[int, ...], float]]
"""For each (source, target), each path's links and its ratio."""


def read_routes(
    path: Path, topology: Topology, busy: np.ndarray, sends_all: bool, reading: Reading
) -> Ratios:
    """Each of the ``busy`` pairs ``[n, 2]`` needs ratios that sum to 1, or if allowed, to less."""
    nodes, ratios, lines = NodeFinder(topology, path), Ratios(), {}
    for line, source, target, names, ratio in _routes(path, nodes, reading):
        pair = (nodes.index(source, line), nodes.index(target, line))
        links = links_along(topology, pair, [nodes.index(name, line) for name in names], path, line)
        of_pair, lines[pair] = ratios.setdefault(pair, {}), line
        of_pair[links] = of_pair.get(links, 0.0) + ratio
        if len(of_pair) > MAX_K:
            raise FileError(path, f"a pair has more than {MAX_K} paths, the limit.", line)
    for a, b in busy.tolist():
        total = sum(ratios.get((a, b), {}).values())
        if total > 1 + SUM_TOLERANCE or (sends_all and total < 1 - SUM_TOLERANCE):
            ends = f"{topology.nodes[a]} to {topology.nodes[b]}"
            problem = f"the ratios from {ends} sum to {total:.6g}, not 1"
            problem = problem if (a, b) in ratios else f"there is demand from {ends}, but no route"
            fix = "Is the file cut off, or for other traffic?"
            raise FileError(path, f"{problem}. {fix}", lines.get((a, b)))
    return ratios


def _routes(
    path: Path, nodes: NodeFinder, reading: Reading
) -> Iterator[tuple[Place, str, str, list, float]]:
    if (text := read_text(path)).lstrip().startswith(("{", "[")):
        objects = objects_under(path, parse_json(path, text), "routes")
        table = Table.of_objects(path, objects, ROLES, reading)
        given = [item.get("path") for _, item in objects]
    elif found := find_table(path, text, ROLES, reading):
        table, given = found, [None] * len(found.rows)
    else:
        raise FileError(path, "no header was recognised. Start with `source,target,path,ratio`.")
    columns = list(map(table.names, ROLES))
    table.describe()
    for line, stops, source, target, route, cell in zip(table.lines, given, *columns, strict=True):
        # A ratio has no thousands, so a comma in one can only be the decimal mark.
        ratio, _ = quantity(cell.replace(",", ".").removesuffix("%"), "ratio", path, line)
        names = stops if isinstance(stops, list) else split_path(route, nodes)
        yield line, source, target, names, ratio / (100 if cell.endswith("%") else 1)
