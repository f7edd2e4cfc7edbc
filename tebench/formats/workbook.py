"""A sheet of a workbook, as the text of a table."""

import csv
import io
import re
from pathlib import Path

from python_calamine import CalamineError, CalamineWorkbook

from tebench.formats.text import FileError, Reading, shown

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def sheet_text(path: Path, raw: bytes, usual_name: str, reading: Reading) -> str:
    """Of the sheet that the user chose, or that has the ``usual_name``, or else of the only one."""
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        sheets = {name: book.get_sheet_by_name(name) for name in book.sheet_names}
    except CalamineError:
        raise FileError(
            path, "an archive or a damaged workbook. Unpack it, or save as CSV."
        ) from None
    filled = [name for name, sheet in sheets.items() if sheet.height]
    if chosen := [name for name in filled if name in reading.columns.get("sheet", ())]:
        reading.roles_found.add("sheet")
    usual = [name for name in filled if re.search(usual_name, name, re.IGNORECASE)]
    names = [name for name in usual if name in chosen] or chosen or usual or filled
    if len(names) != 1:
        listed = ", ".join(map(shown, filled[:12]))
        raise FileError(path, f"which sheet of {listed} is meant? Say with --column sheet=NAME.")
    reading.note_on(path, f"the sheet {shown(names[0])} is read.")
    rows, text = sheets[names[0]].to_python(skip_empty_area=False), io.StringIO()
    cells = (
        [int(x) if isinstance(x, float) and x.is_integer() else x for x in row] for row in rows
    )
    csv.writer(text, lineterminator="\n").writerows(cells)
    return text.getvalue()
