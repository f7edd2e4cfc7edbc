"""Turns a dataset's snapshots into problems. The future is hidden from a method here."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from weakref import WeakKeyDictionary

import numpy as np
import torch
from torch import Tensor

from tebench.data.dataset import Dataset, Snapshots, Times
from tebench.errors import TebenchError
from tebench.kernels.backends import BACKENDS, choose_backend
from tebench.methods.method import Setup
from tebench.network.operations import Operations
from tebench.network.paths import Paths
from tebench.network.problem import Problem
from tebench.scenarios import EXACT
from tebench.scenarios.predictors import Predictor, find_predictor


@dataclass(frozen=True, eq=False)
class Feed:
    """Values are divided by ``unit``, which by default is the first network's mean capacity."""

    dataset: Dataset
    predictor: Predictor = field(default_factory=Predictor)
    with_history: bool = False
    backend: str = "numba"
    device: torch.device = field(default_factory=lambda: torch.device("cpu"))
    unit: float | None = None
    converge: bool = False
    _operations: dict[Paths, Operations] = field(default_factory=dict)

    @property
    def window(self) -> int:
        return self.predictor.window

    @property
    def setup(self) -> Setup:
        return Setup(self.dataset.paths, self.window, self.dataset.objective.name, self.converge)

    def over(self, dataset: Dataset) -> "Feed":
        """The same feed for another dataset. Networks that both have are set up only once."""
        shared = {cluster.paths for cluster in dataset.clusters} & set(self._operations)
        return replace(self, dataset=dataset, _operations={p: self._operations[p] for p in shared})

    def with_past(self, times: Times) -> np.ndarray:
        """Those of ``times`` that have the predictor's whole window before them."""
        return np.array([time for time in times if time >= self.window], dtype=np.int64)

    def operations(self, paths: Paths) -> Operations:
        if paths not in self._operations:
            self._operations[paths] = BACKENDS[self.backend](paths, self.device)
        return self._operations[paths]

    def forget_derived(self) -> None:
        for operations in self._operations.values():
            operations.forget_derived()

    @contextmanager
    def leaving_nothing(self) -> Iterator[None]:
        """Drop afterwards the tables that this block sets up or derives."""
        kept = {paths: dict(operations.derived) for paths, operations in self._operations.items()}
        yield
        for paths in self._operations.keys() - kept.keys():
            del self._operations[paths]
        for paths, derived in kept.items():
            self._operations[paths].derived = derived

    def actual(self, snapshots: Snapshots) -> Problem:
        """The problem with the demand that really came."""
        return self._problem(snapshots, snapshots.demand)

    def shown(self, snapshots: Snapshots) -> Problem:
        """The problem as the method sees it. Under a predictor it is built from the past alone."""
        if not self.window:
            return self.actual(snapshots)
        windows = snapshots.times[:, None] + np.arange(-self.window, 0)
        times, rows = np.unique(windows, return_inverse=True)
        past, _ = self.dataset.traffic.demands(times, snapshots.paths)
        rows = rows.reshape(windows.shape)
        expected = np.stack([self.predictor.forecast(past[window]) for window in rows])
        problem = self._problem(snapshots, expected * snapshots.connected)
        if not self.with_history:
            return problem
        history = self._tensor(past)[torch.from_numpy(rows).to(self.device)]
        if problem.has_failures:
            history *= torch.tensor(snapshots.connected, device=self.device)[:, None]
        return replace(problem, history=history)

    def example(self, times: Times) -> tuple[Problem, Problem]:
        """The two arguments of a training loss."""
        snapshots = self.dataset.snapshots(times)
        shown = self.shown(snapshots)
        return shown, self.actual(snapshots) if self.window else shown

    def _problem(self, snapshots: Snapshots, demand: np.ndarray) -> Problem:
        capacity = snapshots.capacity
        distinct = capacity[:1] if (capacity == capacity[0]).all() else capacity
        on_device = self._tensor(distinct).expand(capacity.shape)
        operations = self.operations(snapshots.paths)
        kind = self.dataset.objective.problem_type()
        return kind(operations, self._tensor(demand), on_device, None, not capacity.all())

    def _tensor(self, values: np.ndarray) -> Tensor:
        scaled = np.empty(values.shape, np.float32)
        unit = self.unit or self.dataset.paths.topology.mean_capacity
        np.divide(values, unit, out=scaled, casting="same_kind")
        return torch.from_numpy(scaled).to(self.device)


_SET_UP: WeakKeyDictionary[Dataset, dict[torch.device, dict[Paths, Operations]]] = (
    WeakKeyDictionary()
)
"""A user's loop calls `make_problem` at every step, and should set its networks up once."""


def make_problem(
    dataset: Dataset,
    times: Times | Tensor,
    predictor: str = EXACT,
    device: str = "cpu",
    window: int | None = None,
) -> Problem:
    """What a method would be given for these snapshots, which must share one graph."""
    place, backend = choose_backend(device, None)
    set_up = _SET_UP.setdefault(dataset, {}).setdefault(place, {})
    feed = Feed(
        dataset, find_predictor(predictor, window), True, backend, place, _operations=set_up
    )
    times = times.tolist() if isinstance(times, Tensor) else times
    if min(times) < feed.window:
        raise TebenchError(
            f"Under a predictor, the first snapshot with a history is {feed.window}."
        )
    return feed.shown(dataset.snapshots(times))
