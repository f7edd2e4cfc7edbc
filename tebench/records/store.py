"""Where a run's record and model go."""

import itertools
import json
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from tebench.errors import TebenchError
from tebench.objectives import MLU
from tebench.records.record import Record
from tebench.system.storage import digest, writable_folder, write_atomically


def slug(*parts: object) -> str:
    return "_".join(re.sub(r"[^\w.+-]+", "-", str(part)).strip("-.")[:60] for part in parts)


def file_stem(record: Record) -> str:
    objective = [] if record.objective == MLU.name else [record.objective]
    return slug(record.method, record.dataset, *objective, record.predictor, f"seed{record.seed}")


def training_key(record: Record) -> str:
    """All that decides what a run learns: data, code, settings, seed, budget and back end."""
    what = (record.dataset_fingerprint, record.method, record.method_code, record.started_from)
    how = (record.objective, record.predictor, record.seed, record.time_budget, record.converge)
    options = json.dumps([record.config, record.settings], sort_keys=True)
    return digest(*what, *how, options, record.environment.device, record.environment.backend)


@contextmanager
def reserved_name(folder: Path, record: Record, resuming: str | None = None) -> Iterator[Path]:
    """A record path that no earlier or concurrent run has, so that nothing is overwritten.

    If a stopped run left a checkpoint with the key ``resuming``, its path is taken over.
    """
    stem = file_stem(record)
    writable_folder(folder, "Choose another with --out.")
    stopped = list(folder.glob(f"{stem}*.{resuming}.checkpoint")) if resuming else []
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
            if is_ours and not used and not any(folder.glob(checkpoint_path(path, "*").name)):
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


def matrix_path(record_path: Path, scenario: str) -> Path:
    return record_path.with_suffix(f".{slug(scenario)}.npy")


def save_worst_matrix(record: Record, record_path: Path, scenario: str, content: bytes) -> None:
    found, path = record.scenarios[scenario].worst_case, matrix_path(record_path, scenario)
    assert found
    found.matrix_file = None
    with noting_failure(record, "worst matrix"):
        write_atomically(path, content)
        found.matrix_file = path.name


def checkpoint_path(record_path: Path, key: str) -> Path:
    return record_path.with_suffix(f".{key}.checkpoint")


def model_path(record_path: Path) -> Path:
    return record_path.with_suffix(".safetensors")


def save_record(record: Record, path: Path) -> None:
    write_atomically(path, record.model_dump_json() + "\n")


def load_records(place: Path) -> dict[Path, Record]:
    """The records under a folder, or the one file. Unreadable ones are named and skipped."""
    if not place.exists():
        raise TebenchError(
            f"There is no folder {place}. `tebench run` and `tebench sweep` make records."
        )
    records = {}
    for path in [place] if place.is_file() else sorted(place.rglob("*.json")):
        try:
            records[path] = Record.load(path)
        except TebenchError as error:
            warnings.warn(f"Skipped {error}", stacklevel=2)
    return records


def without_local_paths(text: str) -> str:
    """Cut absolute paths down to their last part: records are published, and name no machine."""
    return re.sub(r"""(?<![\w:/.])(?:[A-Za-z]:\\|/)(?:[^\s'"/\\]+[/\\])+""", "", text)


@contextmanager
def noting_failure(record: Record, what: str) -> Iterator[None]:
    """A file that cannot be written, as on a full disk, must not cost the scores."""
    try:
        yield
    except TebenchError as error:
        record.notes.append(without_local_paths(f"The {what} was not saved. {error}"))
