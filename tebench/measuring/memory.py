"""Measuring and capping memory."""

import ctypes
import gc
import re
import sys
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from pathlib import Path

import psutil
import torch

from tebench.system import cgroups

SAMPLE_SECONDS = 0.002
USABLE_SHARE = 0.9
BACKSTOP_SLACK = 2**30
_OUT_OF_MEMORY = re.compile("can't allocate|bad_alloc|out of memory|not enough memory|ALLOC_FAILED")
_CLEAR_REFS = Path("/proc/self/clear_refs")
_STATUS = Path("/proc/self/status")


class MemoryMeter:
    """The peak of the blocks run under `watching`, above the level when the meter was made.

    On a GPU that is the allocator's peak. On a CPU it is resident memory without the libraries'
    code, plus ``already_held``: the dataset's arrays, which exist before the meter does.
    """

    def __init__(self, device: torch.device, already_held: int = 0) -> None:
        self.device, self.on_gpu = device, device.type == "cuda"
        self.kind = "cuda_allocator_peak" if self.on_gpu else "cpu_resident_above_baseline"
        gc.collect()
        release_free_memory()
        self.baseline = (
            torch.cuda.memory_allocated(device) if self.on_gpu else _resident() - already_held
        )
        self.peak_bytes = 0

    @contextmanager
    def watching(self) -> Iterator[None]:
        release_free_memory()
        peak = [0]
        try:
            with _allocator_peak(self.device, peak) if self.on_gpu else _resident_peak(peak):
                yield
        finally:
            self.peak_bytes = max(self.peak_bytes, peak[0] - self.baseline)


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
def _allocator_peak(device: torch.device, peak: list[int]) -> Iterator[None]:
    torch.cuda.reset_peak_memory_stats(device)
    try:
        yield
    finally:
        peak[0] = torch.cuda.max_memory_allocated(device)


@contextmanager
def _resident_peak(peak: list[int]) -> Iterator[None]:
    """Linux keeps an exact high-water mark that can be reset. Elsewhere a thread takes samples."""
    try:
        _CLEAR_REFS.write_text("5")
        sampler = None
    except OSError:
        sampler = _Sampler()
        sampler.start()
    try:
        yield
    finally:
        peak[0] = sampler.finish() if sampler else _status_bytes("VmHWM") - _status_bytes("RssFile")


class _Sampler(threading.Thread):
    def __init__(self) -> None:
        super().__init__(daemon=True)
        self.peak, self.done = _resident(), threading.Event()

    def run(self) -> None:
        while not self.done.wait(SAMPLE_SECONDS):
            self.peak = max(self.peak, _resident())

    def finish(self) -> int:
        self.done.set()
        self.join()
        return max(self.peak, _resident())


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
