"""NumPy's ``.npy`` and ``.npz`` files. Headers are checked before any array is read."""

import math
import zipfile
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from tebench.data.readers.limits import MOST_DEMANDS
from tebench.data.readers.matrices import as_matrices
from tebench.data.readers.text import FileError, natural_key
from tebench.errors import TebenchError

USUAL_NAMES = ("traffic", "demand", "demands", "matrices", "tm", "tms")


def read_numpy(path: Path, nodes: int) -> np.ndarray:
    """``[T, N, N]``. An archive gives its array of a usual name, or else all, in natural order."""
    try:
        if not zipfile.is_zipfile(path):
            with path.open("rb") as stream:
                return as_matrices(
                    path, _array(path, stream, path.stat().st_size, MOST_DEMANDS), nodes
                )
        with zipfile.ZipFile(path) as archive:
            members = sorted(archive.infolist(), key=lambda member: natural_key(member.filename))
            named = [
                member for member in members if Path(member.filename).stem.lower() in USUAL_NAMES
            ]
            parts, room = [], MOST_DEMANDS
            for member in named if len(named) == 1 else members:
                with archive.open(member) as stream:
                    array = _array(path, stream, member.file_size, room)
                parts.append(as_matrices(path / member.filename, array, nodes))
                room -= array.size
            return np.concatenate(parts)
    except (TebenchError, MemoryError):
        raise
    except Exception:  # Damage surfaces as any of a dozen zip, zlib, tokenizer and NumPy errors.
        raise FileError(
            path, "not a NumPy file, or a damaged one. Save it again with numpy.save."
        ) from None


def _array(path: Path, stream: IO[bytes], size: int, most_values: int) -> np.ndarray:
    first_version = npy.read_magic(stream) == (1, 0)
    shape, _, kind = (npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0)(
        stream
    )
    if kind.kind not in "iuf":
        raise FileError(path, f"holds values of type {kind}. Demands must be numbers.")
    if math.prod(shape) > most_values:
        raise FileError(
            path, f"its shape {shape} is beyond the limit of {MOST_DEMANDS:,} demands in all."
        )
    if math.prod(shape) * kind.itemsize > size - stream.tell():
        raise FileError(path, f"too short for its shape {shape}. Is the file cut off?")
    stream.seek(0)
    return npy.read_array(stream, allow_pickle=False)
