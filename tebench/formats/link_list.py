"""A table of links: source, target and, if known, capacity."""

import ast
import re
from pathlib import Path

from tebench.formats.delimited import (
    data_cells,
    find_table,
    first_rows,
    headerless_table,
)
from tebench.formats.graph import Link, Node, build_topology, node_name
from tebench.formats.links import LINK_ROLES, Links, links_of_objects, links_of_table
from tebench.formats.quantities import is_quantity
from tebench.formats.text import FileError, Reading, content_lines
from tebench.network.topology import Topology

_WITH_ATTRIBUTES = re.compile(r"([^\s,]+)[\s,]+([^\s,]+)[\s,]+(\{.{0,2000}\})")


def read_link_list(path: Path, text: str, reading: Reading) -> Topology | None:
    """None if the text is no list of links."""
    found = _of_networkx(path, text, reading) or _of_table(path, text, reading)
    if found is None:
        return None
    links = [
        link._replace(source=node_name(link.source), target=node_name(link.target))
        for link in found.links
    ]
    names = dict.fromkeys(str(end) for link in links for end in (link.source, link.target))
    _note_near_twins(path, list(names), reading)
    if reading.options.directed is None:
        _require_one_kind_of_line(path, links)
    return build_topology(path, list(map(Node, names)), links, reading, None, **found.traits)


def _of_table(path: Path, text: str, reading: Reading) -> Links | None:
    if table := find_table(path, text, LINK_ROLES, reading):
        return links_of_table(table)
    for delimiter, rows in first_rows(path, text):
        data = data_cells(rows, delimiter) or [[]]
        width, ends = len(data[0]), [end for cells in data for end in cells[:2]]
        only_ends = {*map(len, data)} == {2} and len({*ends}) < len(ends)
        by_place = width > 2 and any(
            name[:1] == "#" for name in reading.columns.get("capacity", ())
        )
        if only_ends or by_place or (width == 3 and is_quantity(data[0][2])):
            names = ["source", "target", "capacity", *[""] * width][:width]
            return links_of_table(
                headerless_table(path, text, delimiter, names, LINK_ROLES, reading)
            )
    return None


def _of_networkx(path: Path, text: str, reading: Reading) -> Links | None:
    """``a b {'capacity': 10}``, as `write_edgelist` gives."""
    objects: list[tuple[int, dict]] = []
    for line, content in content_lines(text):
        match = _WITH_ATTRIBUTES.fullmatch(content)
        if not match and not objects:
            return None
        try:
            assert match
            objects.append(
                (line, ast.literal_eval(match[3]) | {"source": match[1], "target": match[2]})
            )
        except (AssertionError, SyntaxError, ValueError, TypeError, RecursionError):
            raise FileError(path, "expected `a b {'capacity': 10}`. Is it cut off?", line) from None
    return links_of_objects(path, objects, reading)


def _require_one_kind_of_line(path: Path, links: list[Link]) -> None:
    lines = {
        (link.source, link.target): link.line
        for link in links
        if link.source != link.target and link.directed is None
    }
    lone = [line for (source, target), line in lines.items() if (target, source) not in lines]
    if 0 < len(lone) < len(lines):
        problem = "this link is listed in one direction, but others are listed in both."
        raise FileError(
            path, f"{problem} Say what a line is with --directed or --undirected.", lone[0]
        )


def _note_near_twins(path: Path, names: list[str], reading: Reading) -> None:
    first_spelling: dict[str, str] = {}
    for name in names:
        if (first := first_spelling.setdefault(name.casefold(), name)) != name:
            reading.note(
                f"{path.name}: '{first}' and '{name}' differ only in case, and are two nodes."
            )
            return
