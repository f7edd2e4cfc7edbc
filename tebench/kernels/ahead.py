"""Compiles the fused kernels in a second process, while a first run finds its paths.

Numba compiles on one core. The helper only fills the cache on disk: if it fails, the run compiles
the kernels itself.
"""

import atexit
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from tebench.kernels import fused
from tebench.kernels.folding import Folded
from tebench.system.threads import thread_count

PROGRAM = f"import sys; sys.path[:] = sys.argv[1:]; import {__name__} as m; m.compile_fused()"
_helpers: list[subprocess.Popen] = []


def start() -> None:
    dispatcher: Any = fused.splits
    is_cached = any(Path(dispatcher.stats.cache_path).glob("fused.splits-*.nbi"))
    if is_cached or _helpers or thread_count() == 1:
        return
    with suppress(OSError):
        silent: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        _helpers.append(subprocess.Popen([sys.executable, "-c", PROGRAM, *sys.path], **silent))
        atexit.register(_helpers[0].kill)


def finish() -> None:
    for helper in _helpers:
        helper.wait()


def compile_fused() -> None:
    """Call each kernel on no destinations, at each batch width that has its own machine code."""
    row, table = np.zeros(0, np.uint16), np.zeros((1, 1), np.uint16)
    folded = Folded(np.zeros((1, 4), np.int64), row, row, row, table, table, table)
    for lanes in (1, 2):
        task = (folded, 0, 0, fused.new_scratch(lanes, links=1, largest=1, k=1))
        values = np.zeros((lanes, 1), np.float32)
        fused.loads(*task, values, values)
        fused.loads_gradient(*task, values, values, values, values)
        fused.splits(*task, values, values[:, :, None].copy())
