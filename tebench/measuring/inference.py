"""The time that a method takes to route one snapshot."""

import statistics
import time
from contextlib import nullcontext
from dataclasses import replace
from itertools import count, islice
from typing import NamedTuple

import torch

from tebench.data.dataset import Times
from tebench.measuring.clock import Clock
from tebench.measuring.feed import Feed
from tebench.measuring.memory import MemoryMeter
from tebench.methods.method import Method
from tebench.network.problem import Problem

WINDOW_SECONDS = 2.0
FEWEST_ROUNDS = 25
"""Slow calls lengthen the window to this many rounds, but not beyond `LONGEST_SECONDS`."""
LONGEST_SECONDS = 15.0
SNAPSHOTS = 5


class InferenceTime(NamedTuple):
    """Cold pays for all that the method derives from the topology. Warm finds it done."""

    cold: float
    warm: float


@torch.no_grad()
def inference_time(
    method: Method, feed: Feed, times: Times, meter: MemoryMeter | None = None, length: float = 1
) -> InferenceTime:
    """The median over a few snapshots, each at its fastest: other work only ever adds time.

    The ``meter`` watches the first call. ``length`` scales the window of time.
    """
    method.eval()
    snapshots = (feed.dataset.snapshots([when]) for when in feed.with_past(times))
    waiting = islice(map(feed.shown, filter(lambda one: one.demand.any(), snapshots)), SNAPSHOTS)
    problems, fastest = [next(waiting)], dict[int, InferenceTime]()
    started = time.perf_counter()
    for rounds in count(1):
        row = (rounds - 1) % len(problems)
        feed.forget_derived()
        with meter.watching() if meter and rounds == 1 else nullcontext():
            cold = _seconds(method, problems[row])
        problems += islice(waiting, 1)
        warm = _seconds(method, _next_on_same_topology(problems, row))
        best = fastest.get(row, InferenceTime(cold, warm))
        fastest[row] = InferenceTime(min(cold, best.cold), min(warm, best.warm))
        elapsed = time.perf_counter() - started
        if elapsed > length * (WINDOW_SECONDS if rounds >= FEWEST_ROUNDS else LONGEST_SECONDS):
            break
    return InferenceTime(*map(statistics.median, zip(*fastest.values(), strict=True)))


def _seconds(method: Method, problem: Problem) -> float:
    clock, fresh = Clock(problem.device), replace(problem)  # A copy has nothing cached on it.
    with clock.running():
        method(fresh)
    return clock.seconds


def _next_on_same_topology(problems: list[Problem], row: int) -> Problem:
    """The next demands if the topology stands still, and otherwise the same ones again."""
    this, following = problems[row], problems[(row + 1) % len(problems)]
    same = following.paths is this.paths and following.capacity.equal(this.capacity)
    return following if same else this
