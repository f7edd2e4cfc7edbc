"""The links of any format whose fields have names."""

import re
from pathlib import Path

import numpy as np

from tebench.formats.fields import ENDS
from tebench.formats.graph import Link
from tebench.formats.quantities import speed_in_words
from tebench.formats.table import Objects, Table
from tebench.formats.text import Reading, shown
from tebench.formats.units import in_bits, unit_factor

LINK_ROLES = (*ENDS, "unit", "reverse_capacity", "capacity", "latency", "metric", "label")
_LENGTH = re.compile(r"(\d{1,15}(?:[.,]\d+)?(?:e[+-]?\d\d?)?) ?(|ms|[uµ]s|s)", re.IGNORECASE)
_IN_MS = {"us": 1e-3, "µs": 1e-3, "s": 1e3}


def links_of_objects(path: Path, objects: Objects, reading: Reading) -> list[Link]:
    table = Table.of_objects(path, objects, LINK_ROLES, reading)
    return links_of_table(table) if table.rows else []


def links_of_table(table: Table) -> list[Link]:
    sources, targets = map(table.names, ENDS)
    forth, back = _capacities(table, "capacity"), _capacities(table, "reverse_capacity")
    if np.isnan(forth).all() and (choice := table.choice("capacity")):
        table.reading.note_on(table.path, f"no field is known to be the capacity. {choice}")
    lengths = zip(_lengths(table, "latency"), _lengths(table, "metric"), strict=True)
    table.describe()
    links = []
    rows = zip(sources, targets, forth, back, lengths, table.lines, strict=True)
    for source, target, capacity, reverse, length, line in rows:
        one_way = None if np.isnan(reverse) else True
        links.append(Link(source, target, capacity, line, one_way, *length))
        if one_way:
            links.append(Link(target, source, reverse, line, one_way, *length))
    return links


def _capacities(table: Table, role: str) -> np.ndarray:
    """NaN where there is none. The Topology Zoo often gives a speed in words alone."""
    numbers, units = table.amounts(role)
    for field in table.found.get("label", []) if role == "capacity" else ():
        for row, label in enumerate(table.cells(field)):
            if np.isnan(numbers[row]) and (speed := speed_in_words(label)):
                numbers[row], units[row], table.uses[field] = speed, "bps", "capacity, in words"
    units = [unit if unit_factor(unit) else f"{unit}/s" for unit in units]
    return in_bits("capacity", table.path, numbers, units, table.reading, table.lines)


def _lengths(table: Table, role: str) -> list[float]:
    """All 0, unless every link has one."""
    for field in table.found.get(role, [])[:1]:
        parts = [_LENGTH.fullmatch(cell) for cell in table.cells(field)]
        lengths = [float(p[1].replace(",", ".")) * _IN_MS.get(p[2].lower(), 1) for p in parts if p]
        if all(parts) and any(lengths):
            table.uses[field] = role
            return lengths
        table.reading.note_on(table.path, f"{shown(field.name)} is not a {role} on every link.")
    return [0.0] * len(table.rows)
