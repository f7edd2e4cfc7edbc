"""A card's files: from the mirror, the cache or the network, and always checked."""

import hashlib
import os
import threading
import time
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import pooch
from filelock import FileLock
from urllib3 import Retry
from urllib3.exceptions import InvalidHeader

from tebench.data.cards import Card, Download
from tebench.errors import TebenchError
from tebench.formats.limits import MOST_FILE_BYTES
from tebench.formats.text import FileError
from tebench.system.overwriting import note_read
from tebench.system.progress import tracked
from tebench.system.storage import atomic_path, cache_folder, cache_root, digest, write_atomically

CONNECT_SECONDS = 4
READ_SECONDS = 60
LONGEST_PAUSE = 120
RETRY_PAUSES = (0.5, 2.0)
PASSING_STATUSES = (408, 429, 500, 502, 503, 504)


class Unavailable(TebenchError):
    """A dataset's file is not here, and cannot be downloaded. The first line says which."""


def matches(path: Path, checksum: str) -> bool:
    """Whether the file exists and has this ``sha256:`` or ``git-blob-sha1:`` checksum."""
    if not path.is_file():
        return False
    kind, _, expected = checksum.partition(":")
    if kind == "sha256":
        state = hashlib.sha256()
    else:
        state = hashlib.sha1(f"blob {path.stat().st_size}\0".encode())
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, lambda: state).hexdigest() == expected


def is_available(card: Card) -> bool:
    """Whether the dataset loads with no network."""
    return card.download is None or all(
        any(matches(path, card.checksums[name]) for path in _local_copies(card, name))
        for name in card.files
    )


def fetch_all(card: Card) -> dict[str, Path]:
    """A verified local path for each file of a card that has a ``[download]`` section."""
    names = card.files if is_available(card) else tracked(card.files, f"Fetching {card.name}")
    return {name: _fetch(card, name) for name in names}


def unpacked(archive: Path, names: list[str]) -> dict[str, Path]:
    """These members of a zip archive, written afresh to the cache."""
    files = {}
    try:
        with zipfile.ZipFile(note_read(archive)) as members:
            for name in names:
                if members.getinfo(name).file_size > MOST_FILE_BYTES:
                    raise FileError(archive / name, "larger than the limit for a file. Split it.")
                content = members.read(name)
                files[name] = cache_folder("unpacked") / digest(content) / Path(name).name
                write_atomically(files[name], content)
    except (KeyError, OSError, zipfile.BadZipFile) as error:
        raise FileError(archive, f"cannot be unpacked ({error}). Check the card.") from None
    return files


def _local_copies(card: Card, name: str) -> list[Path]:
    """Where the file may already be: in the mirror if there is one, and last in the cache."""
    assert card.download
    cached = cache_root() / "downloads" / card.checksums[name].partition(":")[2] / Path(name).name
    mirror = os.environ.get("TEBENCH_DATA")
    return [Path(mirror) / card.download.mirror / name, cached] if mirror else [cached]


def _fetch(card: Card, name: str) -> Path:
    assert card.download
    checksum, copies = card.checksums[name], _local_copies(card, name)
    for path in copies:
        if matches(path, checksum):
            return path
    url, cached = f"{card.download.url.rstrip('/')}/{name}", copies[-1]
    with FileLock(cache_folder("downloads") / f"{cached.parent.name}.lock"):
        if not matches(cached, checksum):
            with atomic_path(cached) as scratch:
                if failure := _download_with_retries(url, scratch, checksum):
                    raise _unavailable(card.name, card.download, name, url, failure, copies[:-1])
    return cached


class _Failure(NamedTuple):
    cause: str
    may_pass: bool
    retry_after: float = 0


def _download_with_retries(url: str, destination: Path, checksum: str) -> str | None:
    """Returns why it failed, if it did."""
    for pause in (*RETRY_PAUSES, None):
        failure = _download(url, destination)
        if not failure and matches(destination, checksum):
            return None
        failure = failure or _Failure("the download is cut short or altered (wrong checksum)", True)
        if pause is None or not failure.may_pass or failure.retry_after > LONGEST_PAUSE:
            break
        time.sleep(max(pause, failure.retry_after))
    return failure.cause if failure else None


def _download(url: str, destination: Path) -> _Failure | None:
    """A silent host is not tried again, so that a machine with no network is told so soon."""
    failures: list[_Failure] = []

    def transfer() -> None:
        try:
            pooch.HTTPDownloader(timeout=(CONNECT_SECONDS, READ_SECONDS))(url, stream, None)
        except Exception as error:  # requests and urllib3 share no base class.
            response = getattr(error, "response", None)
            status, wait = getattr(response, "status_code", None), _asked_pause(response)
            cause = f"HTTP status {status}" if status else type(error).__name__
            may_pass = status in PASSING_STATUSES if status else "Timeout" not in cause
            cause += f"; the server asks to wait {wait:.0f} s" * (wait > LONGEST_PAUSE)
            failures.append(_Failure(f"the download failed ({cause})", may_pass, wait))

    # Name look-ups obey no timeout, and each of a host's addresses gets its own; so the wait for
    # the first byte is bounded from outside.
    with destination.open("wb", buffering=0) as stream:
        worker = threading.Thread(target=transfer, daemon=True)
        worker.start()
        worker.join(READ_SECONDS)
        if worker.is_alive() and not destination.stat().st_size:
            return _Failure(f"no answer in {READ_SECONDS} s", False)
        worker.join()
    return failures[0] if failures else None


def _asked_pause(response: Any) -> float:
    with suppress(AttributeError, InvalidHeader):
        return Retry().get_retry_after(response) or 0
    return 0


def _unavailable(
    dataset: str, download: Download, name: str, url: str, failure: str, mirrored: list[Path]
) -> Unavailable:
    damaged = "".join(f"The mirror's {p} has a wrong checksum.\n" for p in mirrored if p.exists())
    return Unavailable(
        f"{dataset} needs the file {name}, and {failure}.\n"
        f"Its address is {url}\n{damaged}"
        f"To work offline, set TEBENCH_DATA to a folder that holds {Path(download.mirror, name)}\n"
        "Or use the nearest embedded dataset, whose traffic is generated:\n"
        f"  tebench run --method geminet --topo {download.embedded_alternative}"
    )
