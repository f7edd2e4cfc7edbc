"""What all readers share: decoding, errors that name file and line, and the user's choices."""

import codecs
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from tebench.errors import TebenchError
from tebench.formats.limits import MOST_FILE_BYTES
from tebench.formats.options import ReadingOptions

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


class FileError(TebenchError):
    def __init__(self, path: Path, problem: str, line: int | None = None) -> None:
        super().__init__(f"{path}, line {line}: {problem}" if line else f"{path}: {problem}")


@dataclass
class Reading:
    """The user's ``options``, and what the readers of one dataset have found and assumed.

    Attributes:
        columns: for a role, the names of the fields that the user chose for it.
        roles_found: those of them that some file had.
        capacity_unit: the one unit that a header or a unit field gave all capacities, if any.
        first_test: where the traffic's own part named ``test`` begins.
    """

    options: ReadingOptions = field(default_factory=ReadingOptions)
    columns: dict[str, tuple[str, ...]] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    demands_may_be_undirected: bool = False
    roles_found: set[str] = field(default_factory=set)
    lists_fields: bool = True
    first_test: int | None = None
    capacity_unit: str = ""
    demands_in_bits: bool = False

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes += (text,)

    def note_on(self, path: Path, text: str) -> None:
        """Say it of the first file only, since a folder may hold thousands alike."""
        if not any(note.endswith(f": {text}") for note in self.notes):
            self.note(f"{path.name}: {text}")


def read_bytes(path: Path, most_bytes: int = MOST_FILE_BYTES) -> bytes:
    try:
        if path.stat().st_size > most_bytes:
            raise FileError(path, f"larger than the limit of {most_bytes >> 20:,} MiB. Split it.")
        return path.read_bytes()
    except OSError as error:
        raise FileError(path, f"cannot be read ({error.strerror}). Check the path.") from None


def read_text(path: Path, most_bytes: int = MOST_FILE_BYTES) -> str:
    """The file's text with ``\\n`` line ends, whether UTF-8, UTF-16, UTF-32 or Windows-1252."""
    raw = read_bytes(path, most_bytes)
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise FileError(path, "a workbook or an archive. Save the sheet as CSV, or unpack it.")
    for encoding in _encodings(raw):
        try:
            text = raw.decode(encoding)
        except (UnicodeError, LookupError):
            continue
        if "\0" not in text:
            if encoding == "cp1252":
                fix = "If names look wrong, save it as UTF-8."
                warnings.warn(
                    f"{path.name} is not UTF-8; read as Windows-1252. {fix}", stacklevel=2
                )
            return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")
    raise FileError(path, "not text in a known encoding, or cut off. Save it as UTF-8 text.")


def _encodings(raw: bytes) -> list[str]:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return [encoding]
    start = raw[:200]
    if start.count(0) > len(start) // 4:
        return ["utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"]
    # Other encodings almost never form valid UTF-8, so it outranks a declaration left unchanged.
    declared = re.match(rb"""\s*<\?xml[^>]*encoding=["']([\w-]+)""", start)
    legacy = declared and not declared[1].lower().startswith(b"utf")
    return ["utf-8", *([declared[1].decode()] if declared and legacy else []), "cp1252"]


def content_lines(text: str) -> Iterator[tuple[int, str]]:
    """Each line that is neither blank nor a ``#`` comment, stripped, with its number."""
    for number, line in enumerate(text.split("\n"), start=1):
        stripped = line.strip()
        if stripped and not stripped.startswith("#"):
            yield number, stripped


def natural_key(name: str) -> list[tuple[str, int, str]]:
    """Sorts ``t2`` before ``t10``."""
    runs = re.findall(r"(\D*)0*(\d*)", name.lower())
    return [(letters, len(digits), digits) for letters, digits in runs]


def shown(value: object) -> str:
    """A value from a file, quoted and cut to a length that suits a message."""
    text = str(value)
    return repr(text if len(text) <= 40 else text[:40] + "…")
