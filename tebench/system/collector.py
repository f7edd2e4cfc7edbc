"""Python's garbage collector, whose passes take a quarter of a short command's time."""

import atexit
import gc
import sys

_USUAL = gc.get_threshold()
_RARE = (100_000, *_USUAL[1:])


def collect_rarely() -> None:
    """For a process that is about to import much, and to keep nearly all that it makes."""
    gc.set_threshold(*_RARE)
    atexit.register(_skip_last_pass)


def _skip_last_pass() -> None:
    # Triton, which comes with torch's CUDA build, would print each of its objects as a leak.
    if "triton" not in sys.modules:
        gc.freeze()


def collect_as_usual() -> None:
    """Before a method runs: garbage that waits would count as its memory."""
    if gc.get_threshold() == _RARE:
        gc.set_threshold(*_USUAL)
