"""The thread pool that runs compiled kernels.

Kernels release the GIL and run on ordinary Python threads, which sleep when idle. Numba's own
pool would spin between calls and take cores from torch's.
"""

import functools
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor

from tebench.system import cgroups

_quota = functools.cache(cgroups.cpu_limit)


def thread_count() -> int:
    """The cores this process may use, or ``OMP_NUM_THREADS`` where that is set."""
    requested = os.environ.get("OMP_NUM_THREADS", "")
    if requested.isdigit() and int(requested) > 0:
        return int(requested)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(1, int(min(cores or 1, _quota())))


@functools.cache
def _pool(process_id: int) -> ThreadPoolExecutor:
    """Keyed by process, because a forked child inherits the pool but not its threads."""
    return ThreadPoolExecutor(thread_count(), thread_name_prefix="tebench")


def parallel_map[Item, Result](
    work: Callable[[Item], Result], items: Sequence[Item]
) -> list[Result]:
    if len(items) <= 1:
        return [work(item) for item in items]
    return list(_pool(os.getpid()).map(work, items))


def prefetched[Item, Result](
    load: Callable[[Item], Result], items: Sequence[Item]
) -> Iterator[Result]:
    """``map(load, items)``, with a spare core loading one ahead. Not for work on a clock."""
    if thread_count() == 1 or len(items) <= 1:
        yield from map(load, items)
        return
    with ThreadPoolExecutor(1, thread_name_prefix="tebench-loader") as loader:
        coming = loader.submit(load, items[0])
        for item in items[1:]:
            ready, coming = coming.result(), loader.submit(load, item)
            yield ready
        yield coming.result()
