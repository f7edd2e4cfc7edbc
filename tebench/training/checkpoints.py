"""The file from which a stopped training goes on."""

import time
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import torch

from tebench.errors import TebenchError
from tebench.system.interrupts import interrupts_held
from tebench.system.storage import atomic_path

CHECKPOINT_FORMAT = 3
EVERY_SECONDS = 20.0
MOST_TIME_SHARE = 0.05


class Checkpoints:
    """Keeps the newest state in ``path``, or nothing if that is None. No fault here ends a run."""

    def __init__(self, path: Path | None = None) -> None:
        self.path = path
        self._due_at = time.monotonic() + EVERY_SECONDS

    @property
    def due(self) -> bool:
        return self.path is not None and time.monotonic() >= self._due_at

    @property
    def exists(self) -> bool:
        return self.path is not None and self.path.is_file()

    def save(self, state: dict[str, Any]) -> None:
        if self.path is None:
            return
        started = time.monotonic()
        try:
            with interrupts_held(however_long=True), atomic_path(self.path) as scratch:
                torch.save({"format_version": CHECKPOINT_FORMAT, **state}, scratch)
        except (TebenchError, RuntimeError):  # torch reports a full disk as a RuntimeError.
            warnings.warn(
                f"Cannot write the checkpoint {self.path}. Training goes on, but a stop would "
                "lose it. Is the disk full?",
                stacklevel=2,
            )
        cost = time.monotonic() - started
        self._due_at = started + max(EVERY_SECONDS, cost / MOST_TIME_SHARE)

    def load(self) -> dict[str, Any] | None:
        if self.path is None or not self.exists:
            return None
        try:
            with zipfile.ZipFile(self.path) as archive:  # torch writes checksums, and reads none.
                is_whole = archive.testzip() is None
            state = torch.load(self.path, map_location="cpu", weights_only=True)
            if is_whole and state["format_version"] == CHECKPOINT_FORMAT:
                return state
        except Exception:  # Damage surfaces as any of a dozen zip, pickle and torch errors.
            pass
        warnings.warn(
            f"The checkpoint {self.path} is damaged or of another release. Training starts over.",
            stacklevel=2,
        )
        return None

    def discard(self) -> None:
        if self.path:
            self.path.unlink(missing_ok=True)


def random_state(device: torch.device) -> list[torch.Tensor]:
    on_gpu = [torch.cuda.get_rng_state(device)] if device.type == "cuda" else []
    return [torch.get_rng_state(), *on_gpu]


def set_random_state(device: torch.device, state: list[torch.Tensor]) -> None:
    torch.set_rng_state(state[0])
    if device.type == "cuda":
        torch.cuda.set_rng_state(state[1], device)


@contextmanager
def random_state_kept(device: torch.device) -> Iterator[None]:
    before = random_state(device)
    try:
        yield
    finally:
        set_random_state(device, before)
