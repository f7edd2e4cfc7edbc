"""Measuring and capping memory."""

import ctypes
import gc
import os
import re
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from pathlib import Path

import psutil
import torch

from tebench.system import cgroups

SAMPLE_SECONDS = 0.005
SAMPLING_SHARE = 0.1
"""Slow samples are spaced out, to take no more than this share of the time."""
USABLE_SHARE = 0.9
BACKSTOP_SLACK = 2**30
_OUT_OF_MEMORY = re.compile("can't allocate|bad_alloc|out of memory|not enough memory|ALLOC_FAILED")
_CLEAR_REFS = Path("/proc/self/clear_refs")
_STATUS = Path("/proc/self/status")


class MemoryMeter:
    """The peak of the blocks run under `watching`, above the level when the meter was made.

    On a GPU that is the allocator's peak. On a CPU it is resident memory without the libraries'
    code, plus ``already_held``: the dataset's arrays, which exist before the meter does. The peak
    of the processes that have been started since is added to it.
    """

    def __init__(self, device: torch.device, already_held: int = 0) -> None:
        self.device, self.on_gpu = device, device.type == "cuda"
        self.kind = "cuda_allocator_peak" if self.on_gpu else "cpu_resident_above_baseline"
        gc.collect()
        release_free_memory()
        self.baseline = (
            torch.cuda.memory_allocated(device) if self.on_gpu else _resident() - already_held
        )
        self.peak_bytes, self._older_children = 0, _children()

    @contextmanager
    def watching(self, set_aside: int = 0) -> Iterator[None]:
        """``set_aside`` is main memory that tebench holds meanwhile, and not for the method."""
        release_free_memory()
        peaks = [-self.baseline]
        try:
            if self.on_gpu:
                with _allocator_peak(self.device, peaks):
                    yield
            else:
                peaks.append(-set_aside)
                with _resident_peak(peaks), _sampled_peak(self._in_new_children, peaks):
                    yield
        finally:
            self.peak_bytes = max(self.peak_bytes, sum(peaks))

    def _in_new_children(self) -> int:
        total = 0
        for child in _children() - self._older_children:
            with suppress(psutil.Error):
                # Until a new child starts its program, it shows its parent's memory as its own.
                if child.memory_info().vms != psutil.Process().memory_info().vms:
                    total += child.memory_full_info().uss
        return total


def _children() -> set[psutil.Process]:
    with suppress(AttributeError):  # Not every system has this quick way to see that there is none.
        try:
            os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
        except ChildProcessError:
            return set()
    return set(psutil.Process().children(recursive=True))


def release_free_memory() -> None:
    """Hand freed heap back to the system, so that earlier work neither hides nor adds to a peak."""
    gc.collect(generation=1)
    if sys.platform == "linux":
        with suppress(AttributeError):  # Only glibc has it.
            ctypes.CDLL(None).malloc_trim(0)


def _resident() -> int:
    """Without the pages of files, such as a library's code, where the system tells them apart."""
    usage = psutil.Process().memory_info().rss
    return usage - (_status_bytes("RssFile") if _STATUS.exists() else 0)


def _status_bytes(field: str) -> int:
    match = re.search(rf"{field}:\s*(\d+) kB", _STATUS.read_text())
    return int(match[1]) * 1024 if match else 0


@contextmanager
def _allocator_peak(device: torch.device, peaks: list[int]) -> Iterator[None]:
    torch.cuda.reset_peak_memory_stats(device)
    try:
        yield
    finally:
        peaks.append(torch.cuda.max_memory_allocated(device))


@contextmanager
def _resident_peak(peaks: list[int]) -> Iterator[None]:
    """Linux keeps an exact high-water mark that can be reset. Elsewhere a thread takes samples."""
    with ExitStack() as ending:
        try:
            _CLEAR_REFS.write_text("5")
            ending.callback(lambda: peaks.append(_status_bytes("VmHWM") - _status_bytes("RssFile")))
        except OSError:
            ending.enter_context(_sampled_peak(_resident, peaks))
        yield


@contextmanager
def _sampled_peak(read: Callable[[], int], peaks: list[int]) -> Iterator[None]:
    peak, done = 0, threading.Event()

    def sample() -> None:
        nonlocal peak
        cost = 0.0
        while not done.wait(max(SAMPLE_SECONDS, cost / SAMPLING_SHARE)):
            started = time.thread_time()
            peak, cost = max(peak, read()), time.thread_time() - started

    sampler = threading.Thread(target=sample, daemon=True)
    sampler.start()
    try:
        yield
    finally:
        done.set()
        sampler.join()
        peaks.append(max(peak, read()))


def available_bytes(device: torch.device) -> int:
    """What a run may take without swapping, within any container limit."""
    if device.type == "cuda":
        # The driver counts torch's cache as used, though a run can have all of it.
        cached = torch.cuda.memory_reserved(device) - torch.cuda.memory_allocated(device)
        return int(USABLE_SHARE * (torch.cuda.mem_get_info(device.index)[0] + cached))
    in_container = cgroups.memory_limit() - _resident()
    return int(USABLE_SHARE * min(psutil.virtual_memory().available, in_container))


def allocation_backstop(device: torch.device, cap_bytes: int) -> AbstractContextManager[None]:
    """Make allocations past the cap fail, in case the estimate was too low: on CUDA and Linux."""
    if device.type == "cuda":
        return _allocator_limit(device, cap_bytes)
    return _data_limit(cap_bytes + BACKSTOP_SLACK) if sys.platform == "linux" else nullcontext()


@contextmanager
def _allocator_limit(device: torch.device, cap_bytes: int) -> Iterator[None]:
    torch.cuda.empty_cache()  # The limit is checked only when the cache has to grow.
    held, total = torch.cuda.memory_reserved(device), torch.cuda.mem_get_info(device.index)[1]
    before = torch.cuda.get_per_process_memory_fraction(device.index)
    torch.cuda.set_per_process_memory_fraction(
        min(before, (held + cap_bytes) / total), device.index
    )
    try:
        yield
    finally:
        torch.cuda.set_per_process_memory_fraction(before, device.index)


@contextmanager
def _data_limit(more_bytes: int) -> Iterator[None]:
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_DATA)
    limit = _status_bytes("VmData") + more_bytes
    lowest = limit if soft == resource.RLIM_INFINITY else min(limit, soft)
    resource.setrlimit(resource.RLIMIT_DATA, (lowest, hard))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_DATA, (soft, hard))


def is_out_of_memory(error: BaseException) -> bool:
    if isinstance(error, MemoryError | torch.OutOfMemoryError):
        return True
    return isinstance(error, RuntimeError) and bool(_OUT_OF_MEMORY.search(str(error)))
