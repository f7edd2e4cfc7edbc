"""What an output may not replace: a file that was read, a record, a profile or a model."""

import re
from pathlib import Path

from tebench.errors import TebenchError

FILES_READ: set[Path] = set()
_OURS = re.compile(rb'^\s*\{\s*"(schema_version|method)"|^.{8}\{"__metadata__"', flags=re.DOTALL)


def note_read(path: Path) -> Path:
    FILES_READ.add(path.absolute())
    return path


def replaceable(path: Path) -> Path:
    """For any output whose name a user chose."""
    if not path.is_file():
        return path
    with path.open("rb") as stream:
        is_ours = _OURS.match(stream.read(100)) or path.suffix == ".checkpoint"
    if any(file.exists() and path.samefile(file) for file in FILES_READ):
        raise TebenchError(f"Writing {path} would overwrite an input. Choose another name.")
    if is_ours:
        raise TebenchError(f"Writing {path} would overwrite a stored result. Choose another name.")
    return path
