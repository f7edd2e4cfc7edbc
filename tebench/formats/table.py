"""Rows of named fields, from a text table or from the objects of a graph format."""

import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from tebench.formats.fields import ROLES, Field, assign, is_chosen
from tebench.formats.quantities import (
    column_of_quantities,
    decimal_mark,
    is_quantity,
    is_volume,
    quantity,
    unit_factor,
    unit_in,
)
from tebench.formats.text import FileError, Reading, shown

CELLS_AS_EVIDENCE = 50
UNUSED_SHOWN = 12
_FORMULA = re.compile(r"'*[=+\-@\t\r]")

Row = tuple[int, list[str]]


def protected(text: str) -> str:
    """A cell that a spreadsheet shows as text, where it would run ``=...`` as a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def unprotected(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


class Rates(NamedTuple):
    """None for an empty cell. With ``in_bits`` they are bit/s, or with ``are_volumes`` bits."""

    values: list[float | None]
    in_bits: bool
    are_volumes: bool


class Table:
    """``found`` holds each role's fields. With no ``delimiter``, the decimal mark is the point."""

    def __init__(
        self,
        path: Path,
        names: Sequence[str],
        rows: list[Row],
        roles: Sequence[str],
        reading: Reading,
        delimiter: str = "",
    ) -> None:
        self.path, self.rows, self.reading, self.delimiter = path, rows, reading, delimiter
        self.fields = [Field.of(*named) for named in enumerate(names)]
        self.lines = [line for line, _ in rows]
        self.found = assign(path, self.fields, roles, reading, self._first_cells)
        self.uses: dict[Field, str] = {}
        self.is_described = False

    @classmethod
    def of_objects(
        cls,
        path: Path,
        objects: Iterable[tuple[int, Mapping[Any, object]]],
        roles: Sequence[str],
        reading: Reading,
    ) -> "Table":
        """From (line, attributes). Keys that differ only in case are one field."""
        names: dict[str, str] = {}
        keyed = []
        for line, attributes in objects:
            cells = {}
            for key, value in attributes.items():
                name = names.setdefault(str(key).strip().casefold(), str(key).strip())
                cells[name] = "" if value is None else str(value).strip()
            keyed.append((line, cells))
        rows = [(line, [cells.get(name, "") for name in names.values()]) for line, cells in keyed]
        return cls(path, list(names.values()), rows, roles, reading)

    def cells(self, field: Field, rows: int | None = None) -> list[str]:
        place = field.place
        return [cells[place] if place < len(cells) else "" for _, cells in self.rows[:rows]]

    def _first_cells(self, field: Field) -> list[str]:
        return self.cells(field, CELLS_AS_EVIDENCE)

    def filled(self, role: str) -> list[str]:
        if role not in self.found:
            raise FileError(self.path, f"no field is known to be the {role}. {self.choice(role)}")
        cells = self.cells(self.found[role][0])
        self.uses[self.found[role][0]] = role
        if not all(cells):
            line = self.lines[cells.index("")]
            raise FileError(self.path, f"the {role} is empty. Fill it in or remove the row.", line)
        return cells

    def names(self, role: str) -> list[str]:
        cells = self.filled(role)
        return list(map(unprotected, cells)) if self.delimiter else cells

    def rates(self, role: str, volumes_count: bool = False) -> Rates:
        """The role's first field. In a graph format, the next fills in where an object lacks it."""
        values: list[float | None] = [None] * len(self.rows)
        units: set[str] = set()
        for field in self.found.get(role, [])[: 1 if self.delimiter else None]:
            cells = self._with_units(field, role)
            rows = [row for row, cell in enumerate(cells) if cell and values[row] is None]
            if not rows or (any(values) and field.stem not in ROLES[role].names.split()):
                continue
            own = {unit_in(cells[row]) or field.unit for row in rows} - {""}
            numbers = self._numbers([cells[row] for row in rows], rows, field, role, volumes_count)
            for row, number in zip(rows, numbers, strict=True):
                values[row] = number
            own = own or ({"bit/s"} if field.stem.endswith("speedraw") else set())
            self.uses[field] = f"{role}, in {' and '.join(sorted(own)) or 'no stated unit'}"
            units |= own
        volumes = set(filter(is_volume, units)) if volumes_count else set()
        if volumes and volumes != units:
            raise FileError(self.path, f"the {role} mixes volumes and rates. Use one of them.")
        return Rates(values, bool(units), bool(volumes))

    def _with_units(self, field: Field, role: str) -> list[str]:
        """The cells, each followed by its row's unit if a field gives that."""
        cells, givers = self.cells(field), self.found.get("unit", [])
        stems = {other.stem for other in self.fields if other.stem and other not in givers}
        for units in givers:
            of_role = units.stem not in stems and units.stem in ("", *ROLES[role].names.split())
            if units.stem == field.stem or of_role or is_chosen(units, "unit", self.reading):
                self.uses[units] = "unit"
                pairs = zip(cells, self.cells(units), strict=True)
                return [f"{cell} {unit}" if cell[-1:].isdigit() else cell for cell, unit in pairs]
        return cells

    def _numbers(
        self, cells: list[str], rows: list[int], field: Field, role: str, volumes_count: bool
    ) -> list[float]:
        unit, lines = field.unit, [self.lines[row] for row in rows]
        cells = [cell.strip() for cell in cells]
        if volumes_count or unit_factor(unit) is None:
            unit += "/s" * is_volume(unit)
            cells = [f"{cell}/s" if is_volume(unit_in(cell)) else cell for cell in cells]
        factor = unit_factor(unit) or 1.0
        if self.delimiter:
            decimal = decimal_mark(cells, lines, self.delimiter, self.path, self.reading)
            return column_of_quantities(cells, lines, role, self.path, decimal, factor)
        return [
            quantity(cell, role, self.path, line) * (1 if unit_in(cell) else factor)
            for cell, line in zip(cells, lines, strict=True)
        ]

    def common_unit(self, role: str) -> str:
        """The unit that the header or a unit field gives the role's every bare number, if one."""
        for field in self.found.get(role, [])[:1]:
            pairs = zip(self.cells(field), self._with_units(field, role), strict=True)
            units = {unit_in(full) or field.unit for cell, full in pairs if cell[-1:].isdigit()}
            return units.pop() if len(units) == 1 else ""
        return ""

    def choice(self, role: str) -> str:
        """The fields that are free to fill a role, and how to choose one."""
        taken = {fields[0] for other, fields in self.found.items() if other != "label"}
        free = [field for field in self.fields if field.name and field not in taken]
        if ROLES[role].is_rate:
            free = [field for field in free if any(map(is_quantity, self._first_cells(field)))]
        names = " or ".join(shown(field.name) for field in free[:UNUSED_SHOWN])
        return f"If it is {names}, say so with --column {role}=NAME." if free else ""

    def describe(self) -> None:
        """Note which field became what, and which went unused."""
        if self.is_described or not self.reading.lists_fields:
            return
        used = "; ".join(f"{shown(f.name)} is the {use}" for f, use in sorted(self.uses.items()))
        unused = [
            shown(field.name) for field in self.fields if field.name and field not in self.uses
        ]
        listed = ", ".join(unused[:UNUSED_SHOWN]) + ", ..." * (len(unused) > UNUSED_SHOWN)
        self.reading.note_on(self.path, f"{used}." + f" Unused: {listed}." * bool(unused))
