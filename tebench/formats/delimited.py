"""Text tables as people save them: finding the delimiter, the header and the rows."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import dropwhile, islice, pairwise
from operator import not_
from pathlib import Path

from tebench.formats.fields import ENDS, Field, candidates
from tebench.formats.quantities import is_quantity
from tebench.formats.table import Row, Table
from tebench.formats.text import FileError, Reading, shown

DELIMITERS = ",;\t| "
"""A space stands for any run of blanks."""
HEADER_WITHIN = 30
_WORD = re.compile(r'"([^"]*)"|(\S+(?:\s+[(\[][^\s()\[\]]+[)\]])?)')


def rows_of(path: Path, text: str, delimiter: str) -> Iterator[Row]:
    """Rows with content, trimmed, each with its line number."""
    if delimiter == " ":
        for line, content in enumerate(text.split("\n"), start=1):
            if cells := [quoted or bare for quoted, bare in _WORD.findall(content)]:
                yield line, cells
        return
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if any(cells):
                yield reader.line_num, cells
    except csv.Error as error:
        raise FileError(path, f"not a valid table: {error}.", reader.line_num) from None


def first_rows(path: Path, text: str) -> Iterator[tuple[str, list[Row]]]:
    """Under each delimiter, the rows among which the header must be."""
    start = "\n".join(text.split("\n", 4 * HEADER_WITHIN)[: 4 * HEADER_WITHIN])
    for delimiter in filter(start.__contains__, DELIMITERS):
        yield delimiter, list(islice(rows_of(path, start, delimiter), HEADER_WITHIN))


def without_comments(rows: Iterable[Row], delimiter: str) -> list[Row]:
    """Between blanks, ``#3`` may be a node: it is one if it is named elsewhere, or fits a row."""
    rows = list(rows)
    plain = [cells for _, cells in rows if cells[0][:1] != "#"]
    names = {cell for cells in plain for cell in cells} if len(plain) < len(rows) else set()

    def is_data(cells: list[str]) -> bool:
        if delimiter != " " or not plain:
            return delimiter != " " and any(cells[1:])
        fits = len(cells) == len(plain[-1]) and all(map(is_quantity, (cells[-1], plain[-1][-1])))
        return cells[0] in names or (fits and cells[0].lstrip("#") not in {"", *names})

    return [(line, cells) for line, cells in rows if cells[0][:1] != "#" or is_data(cells)]


def rows_below(path: Path, text: str, delimiter: str, position: int) -> list[Row]:
    """The rows after the header at this ``position``, without comments."""
    return without_comments(islice(rows_of(path, text, delimiter), position + 1, None), delimiter)


def data_cells(rows: list[Row], delimiter: str) -> list[list[str]]:
    """Rows as they would be with no header: without comments, or empty cells at their ends."""
    data = (cells for _, cells in without_comments(rows, delimiter))
    return [list(dropwhile(not_, cells[::-1]))[::-1] for cells in data]


def find_table(path: Path, text: str, roles: Sequence[str], reading: Reading) -> Table | None:
    """The table under the first row that names both ends; None if no row does."""
    for delimiter, rows in first_rows(path, text):
        for position, (_, cells) in enumerate(rows):
            names = cells[1:] if delimiter == " " and cells[0] == "#" else cells
            if _is_header(names, rows[position + 1 :], delimiter, roles, reading):
                body = rows_below(path, text, delimiter, position)
                _require_one_table(path, rows[:position], cells, body, delimiter)
                # Files joined end to end repeat their header.
                kept = [row for row in body if row[1] != cells]
                if delimiter == " ":
                    kept = [(line, _fitted(row, len(names))) for line, row in kept]
                return checked(Table(path, names, kept, roles, reading, delimiter))
    return None


def _require_one_table(
    path: Path, above: list[Row], header: list[str], body: list[Row], delimiter: str
) -> None:
    """A title may stand above the header, but no rows of figures; nor another header below it."""
    widths = [
        (line, sum(map(bool, cells)), any(map(is_quantity, cells)))
        for line, cells in without_comments(above, delimiter)
    ]
    others = [a[0] for a, b in pairwise(widths) if a[1] == b[1] > 2 and b[2]]
    after_gaps = [n + 1 for n, (a, b) in enumerate(pairwise(body)) if int(b[0]) > int(a[0]) + 1]
    for line, cells in (row for start in after_gaps[:100] for row in body[start : start + 2]):
        is_words = cells != header and len(cells[0]) > 1 and not any(map(is_quantity, cells))
        others += [line] * (is_words and _is_header(cells, [], delimiter, ENDS, Reading()))
    if others:
        fix = "Save each as a file of its own, for --topo and for --traffic."
        raise FileError(path, f"the file holds several tables. {fix}", others[0])


def _is_header(
    names: list[str], below: list[Row], delimiter: str, roles: Sequence[str], reading: Reading
) -> bool:
    """``A,B,10`` names both ends, but it is a link."""
    by_name = {role: chosen for role, chosen in reading.columns.items() if chosen[0][:1] != "#"}
    fields = [Field.of(*named) for named in enumerate(names)]
    found = candidates(fields, roles, Reading(columns=by_name))
    if not all(end in found for end in ENDS):
        return False
    data = without_comments(below, delimiter)
    if delimiter == " " and data and len(_fitted(data[0][1], len(names))) != len(names):
        return False  # A sentence, such as "Links from A to B".
    ends = {found[end][0].name for end in ENDS}
    says_more = any(not is_quantity(found[role][0].name) for role in found.keys() - set(ENDS))
    if any(map(is_quantity, names)):
        return says_more and min(map(len, ends)) > 1
    return says_more or not any(ends & set(cells) for _, cells in data if cells != names)


def _fitted(cells: list[str], width: int) -> list[str]:
    """Between blanks, ``10 Gbps`` is one cell if the row would otherwise be too long."""
    joined: list[str] = []
    for place, cell in enumerate(cells):
        too_long = len(joined) + len(cells) - place > width
        if too_long and joined and cell[:1].isalpha() and is_quantity(f"{joined[-1]} {cell}"):
            joined[-1] += f" {cell}"
        else:
            joined.append(cell)
    return joined


def headerless_table(
    path: Path,
    rows: list[Row],
    delimiter: str,
    names: list[str],
    roles: Sequence[str],
    reading: Reading,
) -> Table:
    """Take the columns as ``names``, and say so."""
    table = checked(Table(path, names, rows, roles, reading, delimiter))
    taken = ", ".join(f"column {f[0].place + 1} as the {role}" for role, f in table.found.items())
    fix = "If that is wrong, add a header, or use --column 'ROLE=#N'."
    reading.note_on(path, f"has no header, so it is read with {taken}. {fix}")
    return table


def checked(table: Table) -> Table:
    """Refuse rows that are too short for the fields in use, or too long for the header."""
    if not table.rows:
        raise FileError(table.path, "has a header but no rows.")
    optional, width = ("latency", "metric", "label"), len(table.fields)
    needed = 1 + max(own[0].place for role, own in table.found.items() if role not in optional)
    for line, cells in table.rows:
        if len(cells) < needed:
            row, fix = shown(table.delimiter.join(cells)), "Is it cut off, or several tables?"
            raise FileError(table.path, f"has {len(cells)} of {width} fields: {row}. {fix}", line)
        if any(cells[width:]):
            fix = f"Put quotes around a value that holds {table.delimiter!r}."
            raise FileError(table.path, f"has {len(cells)} fields, and not {width}. {fix}", line)
    return table
