"""Rows of named fields, from a text table or from the objects of a graph format."""

import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from tebench.formats.fields import ROLES, Field, assign, is_chosen
from tebench.formats.quantities import decimal_mark, is_quantity, quantity
from tebench.formats.text import FileError, Place, Reading, shown

CELLS_AS_EVIDENCE = 50
UNUSED_SHOWN = 12
_FORMULA = re.compile(r"'*[=+\-@\t\r]")

Row = tuple[Place, list[str]]
Objects = Iterable[tuple[Place, Mapping[Any, object]]]


def protected(text: str) -> str:
    """A cell that a spreadsheet shows as text, where it would run ``=...`` as a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def unprotected(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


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

    @classmethod
    def of_objects(
        cls, path: Path, objects: Objects, roles: Sequence[str], reading: Reading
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

    def amounts(self, role: str) -> tuple[np.ndarray, list[str]]:
        """Each row's number, NaN if it has none, and its unit, empty if none is stated.

        They come from the role's first field. In a graph format, the next fills in what that lacks.
        """
        numbers, units = np.full(len(self.rows), np.nan), [""] * len(self.rows)
        for field in self.found.get(role, [])[: 1 if self.delimiter else None]:
            cells, lacking = self._with_units(field, role), np.isnan(numbers)
            rows = [row for row in np.flatnonzero(lacking).tolist() if cells[row]]
            if not rows or not (lacking.all() or field.stem in ROLES[role].names.split()):
                continue
            mark = decimal_mark(cells, self.lines, self.delimiter, self.path, self.reading)
            usual = field.unit or "bit/s" * field.stem.endswith("speedraw")
            for row in rows:
                numbers[row], own = quantity(cells[row], role, self.path, self.lines[row], mark)
                units[row] = own or usual
            stated = " and ".join(sorted({units[row] for row in rows} - {""}))
            self.uses[field] = f"{role}, in {stated or 'no stated unit'}"
        return numbers, units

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
        used = "; ".join(f"{shown(f.name)} is the {use}" for f, use in sorted(self.uses.items()))
        unused = [
            shown(field.name) for field in self.fields if field.name and field not in self.uses
        ]
        listed = ", ".join(unused[:UNUSED_SHOWN]) + ", ..." * (len(unused) > UNUSED_SHOWN)
        self.reading.note_on(self.path, f"{used}." + f" Unused: {listed}." * bool(unused))
