"""Estimates a run's memory from small subsets of the pairs, before it can harm the machine."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import networkx as nx
import numpy as np
import torch

from tebench.data.loading import load_dataset
from tebench.errors import TebenchError
from tebench.kernels.backends import compile_kernels
from tebench.measuring.feed import Feed
from tebench.measuring.memory import allocation_backstop, bytes_in_use, is_out_of_memory
from tebench.methods.method import Method, Options, Setup
from tebench.methods.solving import optimal_splits
from tebench.network.problem import Problem
from tebench.system.units import format_bytes
from tebench.training.trial import step_bytes, try_out

FIRST_PROBE_PAIRS = 64
PROBE_GROWTH = 4
LARGEST_PROBE_BYTES = 150 * 2**20
MARGIN = 1.15
"""Allows for heap fragmentation and operators' private buffers, which the probes cannot see."""


class WouldNotFit(TebenchError):
    def __init__(self, message: str, estimate: int) -> None:
        super().__init__(message)
        self.estimate = estimate


def estimate_bytes(kind: type[Method], options: Options, feed: Feed) -> int:
    """The larger of training and, where that sees only some of the pairs, scoring on all."""
    estimate = _extrapolated(kind, options, feed)
    if options.steps and options.partitions > 1:
        return max(estimate, _extrapolated(kind, options.model_copy(update={"steps": 0}), feed))
    return estimate


def _extrapolated(kind: type[Method], options: Options, feed: Feed) -> int:
    """Probe ever larger random subsets, then extend the line through the last two to all pairs."""
    dataset = feed.dataset
    pairs = dataset.paths.pair_count
    trained_pairs = pairs // options.partitions if options.steps else pairs
    order = np.random.default_rng(0).permutation(pairs)
    points, count = [(0, 0)], min(FIRST_PROBE_PAIRS, pairs)
    while True:
        paths = dataset.paths.subset(order < count)
        try:
            size = _probe(kind, options, feed.over(dataset.first_cluster_with(paths)))
        except Exception as error:
            if count == pairs or is_out_of_memory(error):
                raise
            count = pairs  # The method may need every pair. If it is broken, that fails too.
            continue
        points.append((count, size))
        # Memory that depends on the links alone is in every probe, and says nothing of the slope.
        grown = points[-1][1] - points[1][1] > LARGEST_PROBE_BYTES
        enough = grown or count * PROBE_GROWTH > trained_pairs / 2
        if count == pairs or (enough and len(points) > 2):
            break
        count = min(count * PROBE_GROWTH, pairs)
    (fewer, smaller), (more, larger) = points[-2:]
    tensors = larger + max(larger - smaller, 0) / (more - fewer) * max(trained_pairs - more, 0)
    if feed.device.type != "cpu":
        return int(MARGIN * tensors)
    rows = options.batch_size if options.steps else 1
    staging = 8 * trained_pairs * min(rows * (1 + feed.window), rows + len(dataset))
    return int(MARGIN * tensors) + staging + dataset.nbytes


def _probe(kind: type[Method], options: Options, feed: Feed) -> int:
    """Peak tensor bytes, with the copy of the best weights that a run keeps in main memory."""
    trial = try_out(kind, options, feed, [feed.window] * options.batch_size)
    return trial.peak_bytes + trial.model_bytes * (feed.device.type == "cpu")


def check_fits(kind: type[Method], options: Options, feed: Feed, cap: int) -> int:
    """Return the estimate, or raise `WouldNotFit` with the largest batch size that would."""

    def estimate_at(batch_size: int) -> int:
        return estimate_bytes(kind, options.model_copy(update={"batch_size": batch_size}), feed)

    estimate = estimate_at(options.batch_size)
    if estimate <= cap:
        return estimate
    advice = _advice(estimate_at, options.batch_size if options.steps else 1, cap)
    needs = f"This run needs an estimated {format_bytes(estimate)} at batch {options.batch_size}"
    raise WouldNotFit(f"{needs}, and the limit is {format_bytes(cap)}. {advice}", estimate)


class Sizing(NamedTuple):
    """``left_behind`` is what the trials still hold, as in a cache. The meter must count it."""

    left_behind: int
    tensor_bytes: int | None


def guard(kind: type[Method], options: Options, feed: Feed, cap: int) -> Sizing:
    """`check_fits`, and then count the tensors of a whole training step."""
    _load_libraries(feed.backend, feed.device)
    before = bytes_in_use(feed.device)
    with allocation_backstop(feed.device, cap):
        check_fits(kind, options, feed, cap)
        tensor_bytes = step_bytes(kind, options, feed)
    return Sizing(max(0, bytes_in_use(feed.device) - before), tensor_bytes)


@functools.cache
def _load_libraries(backend: str, device: torch.device) -> None:
    """Probe a trivial method, so that no real one is charged for imports and compiled code."""
    triangle = load_dataset(nx.complete_graph(3), np.ones((3, 3)))
    estimate_bytes(_Trivial, Options(), Feed(triangle, backend=backend, device=device))
    compile_kernels(backend)


class _Trivial(Method):
    def __init__(self, options: Options, setup: Setup) -> None:
        super().__init__(options, setup)
        self.layer = torch.nn.Linear(setup.paths.k, setup.paths.k)

    def forward(self, problem: Problem) -> torch.Tensor:
        return problem.softmax(self.layer(optimal_splits(problem).float()))


def _advice(estimate_at: Callable[[int], int], batch_size: int, cap: int) -> str:
    while batch_size > 1:
        batch_size //= 2
        if (estimate := estimate_at(batch_size)) <= cap:
            return f"--batch-size {batch_size} should fit (estimated {format_bytes(estimate)})."
    return "No batch size fits. Use a smaller network, or more memory and --memory-limit."
