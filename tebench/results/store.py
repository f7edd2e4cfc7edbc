"""Where a run's record and model go."""

import itertools
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tebench.errors import TebenchError
from tebench.results.record import Record
from tebench.storage import writable_folder, write_atomically


def slug(*parts: object) -> str:
    return "_".join(re.sub(r"[^\w.+-]+", "-", str(part)).strip("-.")[:60] for part in parts)


@contextmanager
def reserved_name(folder: Path, record: Record) -> Iterator[Path]:
    """A record path that no earlier or concurrent run has, so that nothing is overwritten."""
    stem = slug(record.method, record.dataset, record.predictor, f"seed{record.seed}")
    writable_folder(folder, "Choose another with --out.")
    for attempt in itertools.count(1):
        path = folder / (f"{stem}.json" if attempt == 1 else f"{stem}_{attempt}.json")
        claim = folder / f".{path.name}.claim"
        try:
            claim.touch(exist_ok=False)
        except FileExistsError:
            continue
        try:
            if not path.exists() and not model_path(path).exists():
                yield path
                return
        finally:
            claim.unlink(missing_ok=True)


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
