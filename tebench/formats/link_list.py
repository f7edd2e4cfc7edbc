"""A table of links: source, target and, if known, capacity."""

import ast
import re
from pathlib import Path

from tebench.formats import delimited
from tebench.formats.fields import ROLES
from tebench.formats.graph import Link, build_topology
from tebench.formats.links import LINK_ROLES, links_of_objects, links_of_table
from tebench.formats.quantities import is_quantity
from tebench.formats.table import Row
from tebench.formats.text import FileError, Reading, content_lines
from tebench.network.topology import Topology

_HEADINGS = {name for role in LINK_ROLES for name in ROLES[role].names.split() if len(name) > 5}
_WITH_ATTRIBUTES = re.compile(r"([^\s,]+)[\s,]+([^\s,]+)[\s,]+(\{.{0,2000}\})")


def read_link_list(path: Path, text: str, reading: Reading) -> Topology | None:
    """None if the text is no list of links."""
    links = _of_networkx(path, text, reading) or _of_table(path, text, reading)
    return build_topology(path, [], links, reading, None) if links else None


def _of_table(path: Path, text: str, reading: Reading) -> list[Link] | None:
    if table := delimited.find_table(path, text, LINK_ROLES, reading):
        return links_of_table(table)
    for delimiter, _ in delimited.first_rows(path, text):
        rows = _below_counts(path, delimited.rows_below(path, text, delimiter, -1), reading)
        data = delimited.data_cells(rows[: delimited.HEADER_WITHIN], delimiter) or [[]]
        width, ends = len(data[0]), [end for cells in data for end in cells[:2]]
        figures = [place for place in range(2, width) if is_quantity(data[0][place])]
        only_ends = {*map(len, data)} == {2} and len({*ends}) < len(ends)
        if not (figures or (only_ends and _HEADINGS.isdisjoint(map(str.lower, data[0])))):
            continue
        speeds = [place for place in figures if data[0][place][-1].isalpha()] or figures
        is_chosen = any(name[:1] in ("#", "") for name in reading.columns.get("capacity", ()))
        if len(speeds) > 1 and not is_chosen:
            choices = " or ".join(f"--column 'capacity=#{place + 1}'" for place in speeds[:4])
            raise FileError(path, f"no header says which column is the capacity. Add {choices}.")
        names = ["source", "target", *("capacity" * ([n] == speeds) for n in range(2, width))]
        table = delimited.headerless_table(path, rows, delimiter, names, LINK_ROLES, reading)
        return links_of_table(table)
    return None


def _below_counts(path: Path, rows: list[Row], reading: Reading) -> list[Row]:
    """A first line may count the nodes and links. ns-3 counts switches too, and then lists them."""
    first = rows[0][1] if len(rows) > 1 else []
    if len(first) not in (2, 3) or not all(re.fullmatch("[0-9]{1,9}", cell) for cell in first):
        return rows
    nodes, *switches, count = map(int, first)
    links = rows[1 + (switches == [len(rows[1][1])] and len(rows) > 2) :]
    ends, is_a_row = {end for _, row in links for end in row[:2]}, len(first) == len(rows[-1][1])
    if is_a_row and (count != len(links) or nodes != len(ends) or first[0] in ends):
        return rows
    if count != len(links):
        problem = f"its first line counts {count} links, but {len(links)} follow"
        raise FileError(path, f"{problem}. Is the file cut off?")
    reading.note_on(path, "its first line is taken as the counts of nodes and links.")
    return links


def _of_networkx(path: Path, text: str, reading: Reading) -> list[Link] | None:
    """``a b {'capacity': 10}``, as `write_edgelist` gives."""
    objects: list[tuple[int, dict]] = []
    for line, content in content_lines(text):
        match = _WITH_ATTRIBUTES.fullmatch(content)
        if not match and not objects:
            return None
        try:
            assert match
            own = ast.literal_eval(match[3])
            objects.append((line, own | {"source": match[1], "target": match[2]}))
        except (AssertionError, SyntaxError, ValueError, TypeError, RecursionError):
            raise FileError(path, "expected `a b {'capacity': 10}`. Is it cut off?", line) from None
    return links_of_objects(path, objects, reading)
