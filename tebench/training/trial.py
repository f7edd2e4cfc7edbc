"""Trial steps on a throwaway model, off the clock, to count the tensors that a run holds."""

import functools
import gc
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import NamedTuple

import networkx as nx
import numpy as np
import torch

from tebench.data.dataset import Times
from tebench.data.loading import load_dataset
from tebench.kernels.backends import compile_kernels
from tebench.measuring.feed import Feed
from tebench.measuring.inputs import unchanged
from tebench.measuring.tensors import LiveTensors, attention_as_on_a_gpu
from tebench.methods.method import Method, Options, Setup
from tebench.methods.solving import optimal_splits
from tebench.network.problem import Problem
from tebench.system.collector import collect_as_usual
from tebench.training.batches import partitioned, training_times
from tebench.training.building import trial_method
from tebench.training.optimiser import Optimiser, is_trainable


class Trial(NamedTuple):
    peak_bytes: int
    model_bytes: int


def try_out(kind: type[Method], options: Options, feed: Feed, times: Times) -> Trial:
    """Two steps, the second of which holds the optimiser's state; or else one inference."""
    with torch.random.fork_rng(devices=[]), _collecting_only_when_asked(), LiveTensors() as live:
        torch.random.default_generator.manual_seed(0)
        method = trial_method(kind, options, feed)
        method.steps_taken = method.first_phase_steps
        trained = bool(options.steps) and is_trainable(method)
        example = feed.example(times if trained else times[:1])
        kernels = attention_as_on_a_gpu(method) if feed.backend == "torch" else nullcontext()
        with unchanged(*example), kernels:
            if trained:
                optimiser = Optimiser(method)
                for _ in range(2):
                    gc.collect(0)
                    optimiser.step(*example, rate_share=0.0, check=False)
            else:
                with torch.no_grad():
                    method.eval()(example[0])
    return Trial(live.peak, sum(w.nbytes for w in method.state_dict().values()))


def step_bytes(kind: type[Method], options: Options, feed: Feed) -> int | None:
    """The peak of live tensors and the back end's tables in a training step; None if it has none.

    What the step sets up for the network stays in ``feed``, so that no timed step pays for it.
    """
    if not options.steps or not is_trainable(kind(options, feed.setup)):
        return None
    group = partitioned(feed, options)[0]()
    times = max(group.dataset.batches(training_times(feed, options), options.batch_size), key=len)
    peak = try_out(kind, options, group, times).peak_bytes
    gc.collect()
    return peak + group.operations(group.dataset.cluster_at(times[0]).paths).array_bytes


@functools.cache
def load_libraries(backend: str, device: torch.device) -> None:
    """Try a trivial method, so that no real one is charged for imports and compiled code."""
    triangle = load_dataset(nx.complete_graph(3), np.ones((3, 3)))
    try_out(_Trivial, Options(), Feed(triangle, backend=backend, device=device), [0, 0])
    compile_kernels(backend)
    collect_as_usual()


class _Trivial(Method):
    def __init__(self, options: Options, setup: Setup) -> None:
        super().__init__(options, setup)
        self.layer = torch.nn.Linear(setup.paths.k, setup.paths.k)

    def forward(self, problem: Problem) -> torch.Tensor:
        return problem.softmax(self.layer(optimal_splits(problem).float()))


@contextmanager
def _collecting_only_when_asked() -> Iterator[None]:
    """Tensors in reference cycles would otherwise be freed at moments that vary between runs."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()
