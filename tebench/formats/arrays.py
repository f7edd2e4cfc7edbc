"""NumPy's ``.npy`` and ``.npz`` files. Headers are checked before any array is read."""

import math
import zipfile
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from tebench.errors import TebenchError
from tebench.formats.limits import MOST_DEMANDS
from tebench.formats.matrices import as_matrices, holds_matrices, senders
from tebench.formats.order import in_time_order, is_about_the_graph, note_order, series_of
from tebench.formats.text import FileError, Reading, shown
from tebench.network.topology import Topology
from tebench.system.overwriting import note_read

USUAL_NAMES = ("traffic", "demand", "demands", "matrices", "tm", "tms")


def read_numpy(path: Path, topology: Topology, reading: Reading) -> np.ndarray:
    """``[T, N, N]``."""
    try:
        if not zipfile.is_zipfile(note_read(path)):
            with path.open("rb") as stream:
                array = _array(path, stream, path.stat().st_size, MOST_DEMANDS)
            return as_matrices(path, array, topology, reading)
        with zipfile.ZipFile(path) as archive:
            return _from_archive(path, archive, topology, reading)
    except (TebenchError, MemoryError):
        raise
    except Exception:  # Damage surfaces as any of a dozen zip, zlib, tokenizer and NumPy errors.
        raise FileError(path, "not a NumPy file, or a damaged one. Save it again.") from None


def _from_archive(
    path: Path, archive: zipfile.ZipFile, topology: Topology, reading: Reading
) -> np.ndarray:
    members = {member.filename.removesuffix(".npy"): member for member in archive.infolist()}
    shapes = {}
    for name, member in members.items():
        with archive.open(member) as stream:
            shapes[name] = _header(stream)[0]
    fitting = [name for name in members if holds_matrices(shapes[name], len(senders(topology)))]
    names = in_time_order(_one_trace(path, fitting or list(members), reading))
    if unused := [shown(name) for name in members if name not in names]:
        reading.note_on(path, f"{shown(names[0])} is read. Unused: {', '.join(unused[:12])}.")
    parts, room = [], MOST_DEMANDS
    for name in names:
        with archive.open(members[name]) as stream:
            array = _array(path, stream, members[name].file_size, room)
        parts.append(as_matrices(path, array, topology, reading))
        room -= array.size
    note_order(path, names, list(map(len, parts)), reading)
    return np.concatenate(parts)


def _one_trace(path: Path, names: list[str], reading: Reading) -> list[str]:
    """The arrays that the user chose, or else the one series that can be the traffic."""
    asked = reading.columns.get("demand", ())
    if chosen := [name for name in names if name in asked or series_of(name) in asked]:
        reading.roles_found.add("demand")
        return chosen
    series = {series_of(name) for name in names if not is_about_the_graph(name)}
    series = series & set(USUAL_NAMES) or series
    if len(series) != 1:
        listed = ", ".join(map(shown, names[:12]))
        raise FileError(path, f"which of {listed} is the traffic? Say with --column demand=NAME.")
    return [name for name in names if series_of(name) in series]


def _header(stream: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    first_version = npy.read_magic(stream) == (1, 0)
    return (npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0)(stream)


def _array(path: Path, stream: IO[bytes], size: int, most_values: int) -> np.ndarray:
    shape, _, kind = _header(stream)
    if kind.kind not in "iuf":
        raise FileError(path, f"holds values of type {kind}. Demands must be numbers.")
    if math.prod(shape) > most_values:
        raise FileError(path, f"its shape {shape} is beyond the limit of {MOST_DEMANDS:,} demands.")
    if math.prod(shape) * kind.itemsize > size - stream.tell():
        raise FileError(path, f"too short for its shape {shape}. Is the file cut off?")
    stream.seek(0)
    return npy.read_array(stream, allow_pickle=False)
