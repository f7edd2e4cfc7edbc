"""The links of any format whose fields have names."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from tebench.formats.fields import ENDS
from tebench.formats.graph import Link
from tebench.formats.quantities import BARE_NUMBER_SPAN, speed_in_words
from tebench.formats.table import Table
from tebench.formats.text import FileError, Reading, shown

LINK_ROLES = (*ENDS, "unit", "reverse_capacity", "capacity", "latency", "metric", "label")
_LENGTH = re.compile(r"(\d{1,15}(?:[.,]\d+)?(?:e[+-]?\d\d?)?) ?(|ms|[uµ]s|s)", re.IGNORECASE)
_MILLISECONDS = {"": 1.0, "ms": 1.0, "us": 1e-3, "µs": 1e-3, "s": 1e3}


class Links(NamedTuple):
    """``traits`` are for `build_topology`: the capacities' unit."""

    links: list[Link]
    traits: dict[str, Any]


def links_of_objects(
    path: Path, objects: Iterable[tuple[int, Mapping[Any, object]]], reading: Reading
) -> Links:
    table = Table.of_objects(path, objects, LINK_ROLES, reading)
    return links_of_table(table) if table.rows else Links([], {})


def links_of_table(table: Table) -> Links:
    sources, targets = map(table.names, ENDS)
    capacities, in_bits, _ = table.rates("capacity")
    in_bits |= _fill_from_labels(table, capacities)
    if not any(capacities) and table.reading.lists_fields and (choice := table.choice("capacity")):
        table.reading.note_on(table.path, f"no field is known to be the capacity. {choice}")
    table.reading.capacity_unit = table.common_unit("capacity")
    back = table.rates("reverse_capacity")
    if any(back.values) and back.in_bits != in_bits:
        problem = "only one of the capacity and the reverse capacity has a unit"
        raise FileError(table.path, f"{problem}. Give it to both.")
    lengths = zip(_lengths(table, "latency"), _lengths(table, "metric"), strict=True)
    table.describe()
    links = []
    rows = zip(sources, targets, capacities, back.values, lengths, table.lines, strict=True)
    for source, target, capacity, reverse, length, line in rows:
        one_way = None if reverse is None else True
        links.append(Link(source, target, capacity, line, one_way, *length))
        if one_way:
            links.append(Link(target, source, reverse, line, one_way, *length))
    return Links(links, {"in_bits": in_bits})


def _fill_from_labels(table: Table, capacities: list[float | None]) -> bool:
    """The Topology Zoo often gives a speed in words alone. Returns whether one was used."""
    largest, used = max(filter(None, capacities), default=None), False
    for field in table.found.get("label", []):
        for row, label in enumerate(table.cells(field)):
            if capacities[row] is not None or not label:
                continue
            speed = speed_in_words(label)
            if speed and (largest is None or largest > speed / BARE_NUMBER_SPAN):
                capacities[row], table.uses[field], used = speed, "capacity, in words", True
            elif speed or re.search(r"\d\s*[kmgt]b", label, re.IGNORECASE):
                why = "it is no single speed, or the other capacities are in another unit"
                table.reading.note_on(
                    table.path, f"a speed in {shown(field.name)} is not used: {why}."
                )
    return used


def _lengths(table: Table, role: str) -> list[float]:
    """All 0, unless every link has one."""
    for field in table.found.get(role, [])[:1]:
        parts = [_LENGTH.fullmatch(cell) for cell in table.cells(field)]
        lengths = [
            float(part[1].replace(",", ".")) * _MILLISECONDS.get(part[2].lower(), 1)
            for part in parts
            if part
        ]
        if all(parts) and any(lengths):
            table.uses[field] = role
            return lengths
        table.reading.note_on(table.path, f"{shown(field.name)} is not a {role} on every link.")
    return [0.0] * len(table.rows)
