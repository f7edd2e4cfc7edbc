"""The limits that Docker, Kubernetes and Slurm set through Linux's control groups."""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

ROOT = Path("/sys/fs/cgroup")
MEMBERSHIP = Path("/proc/self/cgroup")


def memory_limit() -> float:
    """Bytes; infinite if there is no limit."""
    limits = [*_numbers("", "memory.max"), *_numbers("memory", "memory.limit_in_bytes")]
    return min((limit for limit, *_ in limits), default=math.inf)


def cpu_limit() -> float:
    """The cores' worth of time that may be used; infinite if there is no limit."""
    quotas = [*_numbers("", "cpu.max"), *_numbers("cpu", "cpu.cfs_quota_us", "cpu.cfs_period_us")]
    return min((quota / period for quota, period in quotas if quota > 0), default=math.inf)


def _numbers(controller: str, *files: str) -> Iterator[list[int]]:
    """What these files hold, in each of this process's groups and those above that sets them."""
    with suppress(OSError):
        for line in MEMBERSHIP.read_text().splitlines():
            group = Path(line.split(":", 2)[2].lstrip("/"))
            for folder in (ROOT / controller / level for level in (group, *group.parents)):
                with suppress(OSError, ValueError):  # No limit is written "max".
                    yield [int(n) for file in files for n in (folder / file).read_text().split()]
