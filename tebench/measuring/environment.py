"""What a record says about the machine: enough to tell which times compare, and no more."""

import functools
import platform
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.metadata import version
from pathlib import Path

import torch

from tebench import __version__
from tebench.records.record import Environment
from tebench.system.threads import thread_count

LIBRARIES = ("torch", "torch-geometric", "numba", "numpy", "highspy")


def describe_environment(device: torch.device, backend: str) -> Environment:
    hardware = _graphics_card(device) if device.type == "cuda" else _processor()
    return Environment(
        hardware=hardware,
        device=device.type,
        backend=backend,
        threads=thread_count(),
        versions=_versions(),
    )


@contextmanager
def on_stated_threads() -> Iterator[None]:
    """Hold torch to the record's thread count. It would follow MKL's, and ignore a CPU quota."""
    before = torch.get_num_threads()
    torch.set_num_threads(thread_count())
    try:
        yield
    finally:
        torch.set_num_threads(before)


def _graphics_card(device: torch.device) -> str:
    """A sweep also describes runs on a machine that only hands them out."""
    try:
        return torch.cuda.get_device_name(device)
    except (RuntimeError, AssertionError):
        return "no usable GPU"


@functools.cache
def _versions() -> dict[str, str]:
    own = {"python": platform.python_version(), "tebench": __version__}
    return own | {name: version(name) for name in LIBRARIES}


@functools.cache
def _processor() -> str:
    with suppress(OSError):
        fields = dict(
            re.findall(r"^(.+?)\s*: (.+)$", Path("/proc/cpuinfo").read_text(), re.MULTILINE)
        )
        if {"model name", "cpu family", "model"} <= set(fields):
            # Virtual machines give whole product lines one name; the numbers tell them apart.
            return (
                f"{fields['model name']} (family {fields['cpu family']}, model {fields['model']})"
            )
    return platform.processor() or platform.machine()
