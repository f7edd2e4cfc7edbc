"""What a record says about the machine: enough to tell which times compare, and no more."""

import platform
import re
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

import torch

from tebench.results.record import Environment
from tebench.threads import thread_count

LIBRARIES = ("tebench", "torch", "torch-geometric", "numba", "numpy", "highspy")


def describe_environment(device: torch.device, backend: str) -> Environment:
    versions = {"python": platform.python_version(), **{name: version(name) for name in LIBRARIES}}
    hardware = torch.cuda.get_device_name(device) if device.type == "cuda" else _processor()
    return Environment(
        hardware=hardware,
        device=device.type,
        backend=backend,
        threads=thread_count(),
        versions=versions,
    )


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
