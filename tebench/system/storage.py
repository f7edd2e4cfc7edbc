"""Atomic writes, content digests and the on-disk cache."""

import hashlib
import os
import platform
import uuid
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import platformdirs
import psutil
from filelock import FileLock

from tebench.errors import TebenchError

Arrays = dict[str, np.ndarray]


def digest(*parts: object) -> str:
    """Hash arrays by type, shape and content, and anything else by its ``repr``."""
    state = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            state.update(f"{part.dtype.str}{part.shape}".encode())
            state.update(np.ascontiguousarray(part).reshape(-1).view(np.uint8).data)
        else:
            state.update(repr(part).encode())
        state.update(b"\0")
    return state.hexdigest()[:32]


def writable_folder(folder: Path, fix: str = "Choose another place.") -> Path:
    """Create ``folder`` if need be, so that a bad path fails before the work and not after."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise TebenchError(f"Cannot create the folder {folder}: {error.strerror}. {fix}") from None
    if not os.access(folder, os.W_OK):
        raise TebenchError(f"Cannot write in the folder {folder}. {fix}")
    return folder


def _scratch_prefix() -> str:
    """Names the machine: on a shared disk, another one's process numbers mean nothing here."""
    return f".{digest(platform.node())[:8]}"


def remove_abandoned_scratch(folder: Path) -> None:
    """A process that was killed while it wrote could not remove its own, which may be huge."""
    for scratch in folder.glob(f"{_scratch_prefix()}-*-*.part"):
        with suppress(OSError, ValueError):
            if not psutil.pid_exists(int(scratch.name.split("-")[1])):
                scratch.unlink()


@contextmanager
def atomic_path(destination: Path) -> Iterator[Path]:
    """Yield a scratch path that replaces ``destination`` only if the block succeeds."""
    folder = writable_folder(destination.parent)
    remove_abandoned_scratch(folder)
    scratch = folder / f"{_scratch_prefix()}-{os.getpid()}-{uuid.uuid4().hex}.part"
    try:
        scratch.touch()
        usual_mode = scratch.stat().st_mode
        yield scratch
        if scratch.stat().st_mode != usual_mode:  # Some writers put a private file in its place.
            scratch.chmod(usual_mode)
        scratch.replace(destination)
    except OSError as error:
        raise TebenchError(f"Cannot write {destination}: {error.strerror or error}.") from None
    finally:
        scratch.unlink(missing_ok=True)


def write_atomically(destination: Path, content: str | bytes) -> None:
    with atomic_path(destination) as scratch:
        scratch.write_bytes(content.encode() if isinstance(content, str) else content)


def shipped_folder(name: str) -> Path:
    """A wheel carries the suites and records inside the package; a checkout, in leaderboard/."""
    package = Path(__file__).parents[1]
    return (
        package / "published"
        if (package / "published").is_dir()
        else package.parent / "leaderboard"
    ) / name


def cache_root() -> Path:
    return Path(os.environ.get("TEBENCH_CACHE") or platformdirs.user_cache_dir("tebench"))


def cache_folder(kind: str) -> Path:
    return writable_folder(cache_root() / kind, "Set TEBENCH_CACHE to a writable folder.")


def cached_arrays(kind: str, key: str, build: Callable[[], Arrays]) -> Arrays:
    """Return the arrays stored under ``key``, building them if they are absent or damaged."""
    entry = cache_folder(kind) / f"{key}.npz"
    with FileLock(entry.with_suffix(".lock")):
        stored = _read_entry(entry, key) if entry.exists() else None
        if stored is not None:
            return stored
        arrays = build()
        try:
            with atomic_path(entry) as scratch, scratch.open("wb") as stream:
                np.savez(stream, seal=_seal(key, arrays), **arrays)  # type: ignore[arg-type]
        except TebenchError:
            fix = "Free some space, or set TEBENCH_CACHE to another folder."
            warnings.warn(f"Cannot add to the cache in {cache_root()}. {fix}", stacklevel=1)
        return arrays


def _seal(key: str, arrays: Arrays) -> str:
    return digest(key, *(part for name in sorted(arrays) for part in (name, arrays[name])))


def _read_entry(entry: Path, key: str) -> Arrays | None:
    try:
        with entry.open("rb") as stream, np.load(stream, allow_pickle=False) as archive:
            arrays = {name: archive[name] for name in archive.files}
        if str(arrays.pop("seal")) == _seal(key, arrays):
            return arrays
    except Exception:  # Damage surfaces as any of a dozen zip, zlib and NumPy errors.
        pass
    warnings.warn(f"The cache entry {entry.name} is damaged; rebuilding it.", stacklevel=2)
    return None
