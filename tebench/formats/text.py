"""What all readers share: text, errors that name file and line, and the log of a reading."""

import io
import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import charset_normalizer

from tebench.errors import TebenchError
from tebench.formats.limits import MOST_FILE_BYTES
from tebench.formats.options import ReadingOptions
from tebench.system.overwriting import note_read

ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]
Place = int | str
"""A line's number; or, in a format without lines, words such as ``link 3``."""


class FileError(TebenchError):
    def __init__(self, path: Path, problem: str, line: Place | None = None) -> None:
        place = f"line {line}" if isinstance(line, int) else line
        super().__init__(f"{path}, {place}: {problem}" if line else f"{path}: {problem}")


@dataclass
class Reading:
    """The user's ``options``, and what the readers of one dataset have found and assumed.

    Attributes:
        columns: for a role, the names of the fields that the user chose for it.
        roles_found: those of them that some file had.
        stated, bare: for ``capacity`` and ``demand``, a unit that values had; a file with none.
        first_test: where the traffic's own part named ``test`` begins.
    """

    options: ReadingOptions = field(default_factory=ReadingOptions)
    columns: dict[str, tuple[str, ...]] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    roles_found: set[str] = field(default_factory=set)
    stated: dict[str, str] = field(default_factory=dict)
    bare: dict[str, Path] = field(default_factory=dict)
    demands_may_be_undirected: bool = False
    lists_fields: bool = True
    first_test: int | None = None

    def start_traffic_again(self, asked: ReadingOptions) -> None:
        """For traffic that replaces a source's own, of which nothing that was found still holds."""
        self.options = self.options.model_copy(update={"demand_unit": asked.demand_unit})
        self.lists_fields, self.first_test, self.demands_may_be_undirected = True, None, False
        self.stated.pop("demand", None)
        self.bare.pop("demand", None)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes += (text,)

    def note_on(self, path: Path, text: str) -> None:
        """Say it of the first file only, since a folder may hold thousands alike."""
        if self.lists_fields and not any(note.endswith(f": {text}") for note in self.notes):
            self.note(f"{path.name}: {text}")


def read_bytes(path: Path, most_bytes: int = MOST_FILE_BYTES) -> bytes:
    try:
        if note_read(path).stat().st_size > most_bytes:
            raise FileError(path, f"larger than the limit of {most_bytes >> 20:,} MiB. Split it.")
        return path.read_bytes()
    except OSError as error:
        raise FileError(path, f"cannot be read ({error.strerror}). Check the path.") from None


def read_text(path: Path) -> str:
    return decoded(path, read_bytes(path))


def decoded(path: Path, raw: bytes) -> str:
    """With ``\\n`` line ends. A table of figures is messier than the default threshold allows."""
    text = charset_normalizer.from_bytes(raw, cp_isolation=ENCODINGS, threshold=1).best()
    if text is None:
        raise FileError(path, "not text in a known encoding, or cut off. Save it as UTF-8 text.")
    return io.StringIO(str(text), newline=None).read()


def parse_json(path: Path, text: str | bytes) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise FileError(path, f"not valid JSON, or cut off: {error}.") from None


def content_lines(text: str) -> Iterator[tuple[int, str]]:
    """Each line that is neither blank nor a ``#`` comment, stripped, with its number."""
    for number, line in enumerate(map(str.strip, text.split("\n")), start=1):
        if line and not line.startswith("#"):
            yield number, line


def natural_key(name: str) -> list[tuple[str, int, str]]:
    """Sorts ``t2`` before ``t10``."""
    runs = re.findall(r"(\D*)0*(\d*)", name.lower())
    return [(letters, len(digits), digits) for letters, digits in runs]


def shown(value: object) -> str:
    """A value from a file, quoted and cut to a length that suits a message."""
    text = str(value)
    return repr(text if len(text) <= 40 else text[:40] + "…")
