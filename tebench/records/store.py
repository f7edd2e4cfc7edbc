"""Where a run's record and model go."""

import functools
import hashlib
import io
import itertools
import lzma
import math
import re
import tarfile
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple, Protocol

from filelock import FileLock, Timeout

from tebench.errors import TebenchError
from tebench.objectives import MLU
from tebench.records import profiles
from tebench.records.migrations import migrated
from tebench.records.record import Heading, Record, without_local_paths
from tebench.system.interrupts import interrupts_held
from tebench.system.storage import (
    cache_folder,
    digest,
    shipped_folder,
    writable_folder,
    write_atomically,
)


class Model(Protocol):
    """A `SavedModel`, which a reader of records need not import torch for."""

    def save(self, path: Path) -> None: ...


class Outcome(NamedTuple):
    """All that a run leaves. ``matrices`` holds a .npy file for each search of a worst case."""

    record: Record
    model: Model | None = None
    matrices: dict[str, bytes] | None = None


def slug(*parts: object) -> str:
    """A file system limits a name's bytes, and not its letters."""
    words = (re.sub(r"[^\w.+-]+", "-", str(part)).strip("-.") for part in parts)
    return "_".join(word.encode()[:60].decode(errors="ignore") for word in words)


def file_stem(record: Heading) -> str:
    objective = [] if record.objective == MLU.name else [record.objective]
    return slug(record.method, record.dataset, *objective, record.predictor, f"seed{record.seed}")


def checkpoint_key(heading: Heading) -> str:
    """A checkpoint holds the method's inner state, which any edit of its code may change."""
    return digest(heading.training_key, heading.method_code, sorted(heading.config.items()))[:8]


@contextmanager
def reserved_name(folder: Path, heading: Heading, resume: bool = False) -> Iterator[Path]:
    """A record path that no earlier or concurrent run has, so that nothing is overwritten.

    With ``resume``, the path of a stopped run that left a checkpoint is taken over.
    """
    stem, key = file_stem(heading), checkpoint_key(heading)
    writable_folder(folder, "Choose another with --out.")
    stopped = list(folder.glob(f"{stem}*.{key}.checkpoint")) if resume else []
    if stopped:
        newest = max(stopped, key=lambda file: file.stat().st_mtime)
        path = newest.with_suffix("").with_suffix(".json")
        with _claim(path) as is_ours:
            if not is_ours:
                raise TebenchError(f"The run of {path} is still going. Stop it before resuming it.")
            yield path
        return
    for attempt in itertools.count(1):
        path = folder / (f"{stem}.json" if attempt == 1 else f"{stem}_{attempt}.json")
        with _claim(path) as is_ours:
            used = path.exists() or model_path(path).exists()
            if is_ours and not used and not any(folder.glob(f"{path.stem}.*.checkpoint")):
                yield path
                return


@contextmanager
def _claim(path: Path) -> Iterator[bool]:
    """A lock, which the system releases however its process ends. A mere file would go stale."""
    lock = FileLock(path.with_name(f".{path.name}.claim"), timeout=0)
    try:
        lock.acquire()
    except Timeout:
        yield False
        return
    except OSError as error:
        fix = "Choose another folder with --out."
        raise TebenchError(f"Cannot write in {path.parent}: {error.strerror}. {fix}") from None
    try:
        yield True
    finally:
        lock.release()
        with suppress(OSError):
            Path(lock.lock_file).unlink()


def store(outcome: Outcome, path: Path, largest_model: float = math.inf) -> tuple[Record, bool]:
    """The record with its files' names, and whether it was written: last, since it ends the run.

    A file that cannot be written, as on a full disk, costs a note and none of the scores.
    """
    record = outcome.record.model_copy(deep=True)

    @contextmanager
    def noting_failure(what: str) -> Iterator[None]:
        try:
            yield
        except TebenchError as error:
            record.notes.append(without_local_paths(f"The {what} was not saved. {error}"))

    with interrupts_held(however_long=True):
        if outcome.model:
            with noting_failure("model"):
                outcome.model.save(file := model_path(path))
                if file.stat().st_size > largest_model:
                    file.unlink()
                record.model_file = file.name if file.exists() else None
        for scenario, content in (outcome.matrices or {}).items():
            with noting_failure("worst matrix"):
                write_atomically(file := path.with_suffix(f".{slug(scenario)}.npy"), content)
                if found := record.scenarios[scenario].worst_case:
                    found.matrix_file = file.name
        with noting_failure("record"):
            save_record(record, path)
            return record, True
    return record, False


def checkpoint_path(record_path: Path, heading: Heading) -> Path:
    return record_path.with_suffix(f".{checkpoint_key(heading)}.checkpoint")


def model_path(record_path: Path) -> Path:
    return record_path.with_suffix(".safetensors")


def save_record(record: Record, path: Path) -> None:
    write_atomically(path, record.model_dump_json() + "\n")


def published_or(place: Path) -> Path:
    return published_folder() if str(place) == "published" and not place.exists() else place


def published_folder() -> Path:
    """Our own records. A wheel holds them packed, for the cache to unpack."""
    packed = shipped_folder("records.xz")
    if not packed.exists():
        return shipped_folder("records")
    unpacked = cache_folder("published") / hashlib.sha256(packed.read_bytes()).hexdigest()[:16]
    with FileLock(unpacked.with_suffix(".lock")):
        if not unpacked.exists():
            with tarfile.open(fileobj=io.BytesIO(_archive_in(packed))) as archive:
                archive.extractall(scratch := unpacked.with_suffix(".part"), filter="data")
            scratch.rename(unpacked)
    return unpacked


def _archive_in(packed: Path) -> bytes:
    """leaderboard/pack.py writes two digits as one byte, and starts with those for 00 to 99."""
    coded = lzma.decompress(packed.read_bytes()).decode("latin-1")
    digits = {ord(code): f"{pair:02}" for pair, code in enumerate(coded[:100])}
    return coded[100:].translate(digits).encode("latin-1")


@functools.cache
def published_records() -> Mapping[Path, Record]:
    return load_records(published_folder())


def record_files(place: Path) -> list[Path]:
    files = [place] if place.is_file() else sorted(place.rglob("*.json"))
    return [file for file in files if not file.name.endswith(profiles.SUFFIX)]


def load_records(place: Path) -> dict[Path, Record]:
    """The records under a folder, or the one file. Unreadable ones are named and skipped."""
    if not place.exists():
        raise TebenchError(
            f"There is no folder {place}. `tebench run` and `tebench sweep` make records."
        )
    records = {}
    for path in record_files(place):
        try:
            records[path] = Record.load(path)
        except TebenchError as error:
            warnings.warn(f"Skipped {error}", stacklevel=2)
    return migrated(records)


def load_all(places: Iterable[Path]) -> dict[Path, Record]:
    """A file that lies under two of the places counts once."""
    return {path.resolve(): r for place in places for path, r in load_records(place).items()}
