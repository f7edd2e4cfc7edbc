"""CSV and TSV as spreadsheets save them: finding the delimiter, the header and the columns."""

import csv
import io
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from tebench.data.readers.quantities import column_of_quantities, decimal_mark, unit_factor
from tebench.data.readers.text import FileError, Reading, shown

DELIMITERS = ",;\t|"
HEADER_WITHIN = 30
SOURCE = (
    "source",
    "src",
    "from",
    "origin",
    "ingress",
    "start",
    "tail",
    "a",
    "node1",
    "aend",
    "s",
    "u",
)
TARGET = (
    "target",
    "dst",
    "dest",
    "destination",
    "to",
    "egress",
    "sink",
    "end",
    "head",
    "b",
    "z",
    "node2",
    "bend",
    "zend",
    "d",
    "t",
    "v",
)
_FILLER = re.compile(r"nodes?|routers?|sites?|name|id|link|total|in")
_FORMULA = re.compile(r"'*[=+\-@\t\r]")

Row = tuple[int, list[str]]


def protected(text: str) -> str:
    """A cell that a spreadsheet shows as text, where it would run ``=...`` as a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def unprotected(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def rows_of(path: Path, text: str, delimiter: str) -> Iterator[Row]:
    """Rows with content, trimmed, each with its line number."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if any(cells):
                yield reader.line_num, cells
    except csv.Error as error:
        raise FileError(path, f"not a valid table: {error}.", reader.line_num) from None


def first_rows(path: Path, text: str) -> Iterator[tuple[str, int, list[str]]]:
    """The rows that could be the header, under each delimiter, with their places among the rows."""
    start = "\n".join(text.split("\n", 4 * HEADER_WITHIN)[: 4 * HEADER_WITHIN])
    for delimiter in filter(start.__contains__, DELIMITERS):
        for position, (_, cells) in enumerate(
            islice(rows_of(path, start, delimiter), HEADER_WITHIN)
        ):
            yield delimiter, position, cells


def _heading(cell: str) -> tuple[str, float | None]:
    """``"Link Capacity (Gbps)"`` → ``("capacity", 1e9)``."""
    words = re.findall(r"[^\W_]+(?:/\w+)?", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", cell))
    factor = unit_factor(words[-1]) if len(words) > 1 and len(words[-1]) > 1 else None
    words = [word.lower() for word in (words[:-1] if factor else words)]
    if any(word.isdigit() or len(word) == 1 for word in words) and not words[-1].isalpha():
        return "".join(words), factor
    return "".join(word for word in words if not _FILLER.fullmatch(word)), factor


@dataclass(frozen=True)
class Table:
    """The rows under a header, by the roles of their columns."""

    path: Path
    delimiter: str
    lines: list[int]
    columns: dict[str, list[str]]
    units: dict[str, float]

    def filled(self, role: str) -> list[str]:
        for line, cell in zip(self.lines, self.columns[role], strict=True):
            if not cell:
                raise FileError(
                    self.path, f"the {role} is empty. Fill it in or remove the row.", line
                )
        return self.columns[role]

    def names(self, role: str) -> list[str]:
        return [unprotected(cell) for cell in self.filled(role)]

    def quantities(
        self, role: str, reading: Reading, rows: Sequence[int] | None = None
    ) -> list[float]:
        """The column's numbers, in all rows or in ``rows``."""
        cells = self.filled(role) if rows is None else [self.columns[role][row] for row in rows]
        lines = self.lines if rows is None else [self.lines[row] for row in rows]
        if role in self.units:
            reading.note(
                f"{self.path.name}: the {role} column is converted to bit/s by its header."
            )
        decimal = decimal_mark(cells, lines, self.delimiter, self.path, reading)
        return column_of_quantities(
            cells, lines, role, self.path, decimal, self.units.get(role, 1.0)
        )


def find_table(
    path: Path, text: str, roles: Mapping[str, Sequence[str]], required: Sequence[str]
) -> Table | None:
    """The table under the first row that names all ``required`` roles; None if no row does."""
    for delimiter, position, cells in first_rows(path, text):
        headings = [_heading(cell) for cell in cells]
        places = _places([name for name, _ in headings], roles)
        if all(role in places for role in required):
            (line, _), *body = islice(rows_of(path, text, delimiter), position, None)
            for role, place in places.items():
                if [name for name, _ in headings].count(headings[place][0]) > 1:
                    raise FileError(path, f"two columns could be the {role}. Remove one.", line)
            units = {role: unit for role, place in places.items() if (unit := headings[place][1])}
            # Files joined end to end repeat their header.
            body = [row for row in body if row[1] != cells]
            return table_of(path, delimiter, body, places, len(cells), units)
    return None


def _places(names: list[str], roles: Mapping[str, Sequence[str]]) -> dict[str, int]:
    """Each role takes the free column with the earliest of its synonyms."""
    places: dict[str, int] = {}
    for role, synonyms in roles.items():
        free = (names.index(name) for name in synonyms if name in names)
        if (place := next((p for p in free if p not in places.values()), None)) is not None:
            places[role] = place
    return places


def table_of(
    path: Path,
    delimiter: str,
    body: list[Row],
    places: dict[str, int],
    width: int,
    units: dict[str, float],
) -> Table:
    body = [
        (line, cells)
        for line, cells in body
        if not (cells[0].startswith("#") and not any(cells[1:]))
    ]
    if not body:
        raise FileError(path, "has a header but no rows.")
    needed = max(places.values()) + 1
    for line, cells in body:
        if len(cells) < needed:
            problem = f"has {len(cells)} of the {width} fields: {shown(delimiter.join(cells))}."
            raise FileError(
                path, f"{problem} Is the file cut off, or is this not a data row?", line
            )
        if any(cells[width:]):
            fix = f"Put quotes around a value that holds {delimiter!r}."
            raise FileError(
                path, f"has {len(cells)} fields, but the header has {width}. {fix}", line
            )
    columns = {role: [cells[place] for _, cells in body] for role, place in places.items()}
    return Table(path, delimiter, [line for line, _ in body], columns, units)
