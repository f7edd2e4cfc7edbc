"""Ctrl-C and SIGTERM, which both stop a run at a point that it can resume from."""

import _thread
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

GRACE_SECONDS = 10.0
"""How long a held interrupt waits. Slurm allows 30 s between SIGTERM and SIGKILL."""
ECHO_SECONDS = 5.0
"""A scheduler and a sweep may each send SIGTERM. The second must not cut the saving short."""
_PYTHONS_OWN: dict[int, Any] = {
    signal.SIGINT: signal.default_int_handler,
    signal.SIGTERM: signal.SIG_DFL,
}


class _Listener:
    def __init__(self) -> None:
        self.holding = False
        self.waiting: threading.Timer | None = None
        self.patience: float | None = None
        self.terminated_at = -ECHO_SECONDS

    def hear(self, number: int, frame: FrameType | None) -> None:
        if number == signal.SIGTERM:
            if time.monotonic() < self.terminated_at + ECHO_SECONDS:
                return
            self.terminated_at = time.monotonic()
        if not self.holding or self.waiting:
            raise KeyboardInterrupt
        self.waiting = threading.Timer(self.patience or 0, _send_again, [number])
        self.waiting.daemon = True
        if self.patience:
            self.waiting.start()


def _send_again(number: signal.Signals) -> None:
    if hasattr(signal, "pthread_kill"):  # Only a real signal wakes a blocked system call.
        signal.pthread_kill(threading.main_thread().ident or 0, number)
    else:
        _thread.interrupt_main(number)


_listener = _Listener()


def _on_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


@contextmanager
def listening_for_interrupts() -> Iterator[None]:
    """SIGTERM raises `KeyboardInterrupt` in this block. A program's own handlers are left alone."""
    taken = [n for n, usual in _PYTHONS_OWN.items() if signal.getsignal(n) == usual]
    taken = taken if _on_main_thread() else []
    for number in taken:
        _listener.terminated_at = -ECHO_SECONDS
        signal.signal(number, _listener.hear)
    try:
        yield
    finally:
        for number in taken:
            signal.signal(number, _PYTHONS_OWN[number])


@contextmanager
def interrupts_held(however_long: bool = False) -> Iterator[None]:
    """Let the block finish first, unless it outlasts the grace period or Ctrl-C comes twice."""
    if not _on_main_thread():
        yield
        return
    _listener.holding, _listener.patience = True, None if however_long else GRACE_SECONDS
    try:
        yield
    finally:
        _listener.holding = False
        waiting, _listener.waiting = _listener.waiting, None
        if waiting:
            waiting.cancel()
    if waiting:
        raise KeyboardInterrupt
