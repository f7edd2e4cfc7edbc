"""A stopwatch that counts only while asked to."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

import torch


class Clock:
    def __init__(self, device: torch.device) -> None:
        self.device = device
        self.seconds = 0.0

    @contextmanager
    def running(self, sign: int = 1) -> Iterator[None]:
        start = self._now()
        try:
            yield
        finally:
            self.seconds += sign * (self._now() - start)

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Inside `running`, leave this block's time out."""
        with self.running(sign=-1):
            yield

    def _now(self) -> float:
        if self.device.type == "cuda":
            torch.cuda.synchronize(self.device)
        return time.perf_counter()
