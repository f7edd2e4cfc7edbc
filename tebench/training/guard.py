"""Estimates a run's memory from small subsets of the pairs, before it can harm the machine."""

import functools
import weakref
from collections.abc import Callable
from typing import Any

import networkx as nx
import numpy as np
import torch
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

from tebench.data.loading import load_dataset
from tebench.errors import TebenchError
from tebench.kernels.backends import compile_kernels
from tebench.measuring.feed import Feed
from tebench.measuring.inputs import unchanged
from tebench.measuring.memory import bytes_in_use
from tebench.methods.method import Method, Options, Setup
from tebench.methods.solving import optimal_splits
from tebench.network.problem import Problem
from tebench.training.optimiser import Optimiser, is_trainable
from tebench.units import format_bytes

FIRST_PROBE_PAIRS = 64
PROBE_GROWTH = 4
LARGEST_PROBE_BYTES = 150 * 2**20
MARGIN = 1.15
"""Allows for heap fragmentation and operators' private buffers, which the probes cannot see."""


class WouldNotFit(TebenchError):
    def __init__(self, message: str, estimate: int) -> None:
        super().__init__(message)
        self.estimate = estimate


class _LiveTensors(TorchDispatchMode):
    """Follows the bytes held by every tensor that an operator touches."""

    def __init__(self) -> None:
        super().__init__()
        self.sizes: dict[int, int] = {}
        self.live = self.peak = 0

    def __torch_dispatch__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        result = func(*args, **(kwargs or {}))
        for tensor in tree_leaves((args, result)):
            if isinstance(tensor, torch.Tensor) and tensor.layout == torch.strided:
                storage = tensor.untyped_storage()
                if storage.data_ptr() not in self.sizes:
                    self.sizes[storage.data_ptr()] = storage.nbytes()
                    self.live += storage.nbytes()
                    weakref.finalize(storage, self._forget, storage.data_ptr())
        self.peak = max(self.peak, self.live)
        return result

    def _forget(self, address: int) -> None:
        self.live -= self.sizes.pop(address, 0)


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
        points.append((count, _probe(kind, options, feed.over(dataset.first_cluster_with(paths)))))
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
    """Peak tensor bytes over two steps; the second holds Adam's state as well."""
    time = feed.window
    with torch.random.fork_rng(devices=[]), _LiveTensors() as tensors:
        method = kind(options, feed.setup).to(feed.device)
        best_weights = [weight.clone() for weight in method.state_dict().values()]
        if options.steps and is_trainable(method):
            optimiser, example = Optimiser(method), feed.example([time] * options.batch_size)
            with unchanged(*example):
                for _ in range(2):
                    optimiser.step(*example, rate_share=0.0, check=False)
        else:
            problem = feed.example([time])[0]
            with torch.no_grad(), unchanged(problem):
                method.eval()(problem)
        del best_weights
    return tensors.peak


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


def guard(kind: type[Method], options: Options, feed: Feed, cap: int) -> int:
    """`check_fits`, returning the bytes that the probes left behind, as in a module's cache.

    The run will find that memory already taken, and its `MemoryMeter` must still count it.
    """
    _load_libraries(feed.backend, feed.device)
    before = bytes_in_use(feed.device)
    check_fits(kind, options, feed, cap)
    return max(0, bytes_in_use(feed.device) - before)


@functools.cache
def _load_libraries(backend: str, device: torch.device) -> None:
    """Probe a trivial method, so that no real one is charged for imports and compiled code."""
    compile_kernels(backend)
    triangle = load_dataset(nx.complete_graph(3), np.ones((3, 3)))
    estimate_bytes(_Trivial, Options(), Feed(triangle, backend=backend, device=device))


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
