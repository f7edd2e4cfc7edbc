"""A batch of snapshots on one network, with the operations that no objective changes."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor

from tebench.network.operations import Operations, expect_shape
from tebench.network.paths import Paths


@dataclass(frozen=True, eq=False)
class PathBatch:
    """B snapshots of a network with E links, P pairs and up to K paths a pair.

    Values are float32 in units of the network's mean link capacity, so the input's own units
    never reach a method.

    Attributes:
        demand: ``[B, P]`` the demand to route, or under a predictor its forecast. A pair with no
            live path has none.
        capacity: ``[B, E]``; 0 on a failed link.
        history: ``[B, window, P]`` past demand, oldest first. Present under a predictor, for
            methods that declare ``history``.
        has_failures: whether any capacity is 0.
    """

    _operations: Operations
    demand: Tensor
    capacity: Tensor
    history: Tensor | None = None
    has_failures: bool = False

    @property
    def paths(self) -> Paths:
        """The graph and the candidate paths, as NumPy arrays."""
        return self._operations.paths

    @property
    def device(self) -> torch.device:
        return self.demand.device

    @property
    def exists(self) -> Tensor:
        """``[P, K]`` False where a pair has fewer than K paths."""
        return self._operations.exists

    @property
    def distinct_capacity(self) -> Tensor:
        """``[1, E]`` if the whole batch shares its capacities, and otherwise ``[B, E]``."""
        return self.capacity[:1] if self.capacity.stride(0) == 0 else self.capacity

    @cached_property
    def usable(self) -> Tensor:
        """``[1 or B, P, K]`` the paths that avoid failed links; all, for a pair with none."""
        if not self.has_failures:
            return self.exists[None]
        live = self.exists & (self.path_sum((self.distinct_capacity == 0).float()) == 0)
        return torch.where(live.any(dim=2, keepdim=True), live, self.exists)

    def with_demand(self, demand: Tensor) -> Self:
        return replace(self, demand=demand)

    def with_capacity(self, capacity: Tensor) -> Self:
        """The same snapshots under ``[B, E]`` capacities. Cut-off pairs lose their demand."""
        failed = self.path_sum((capacity == 0).float()) > 0
        connected = (self.exists & ~failed).any(dim=2)
        history = None if self.history is None else self.history * connected[:, None]
        return type(self)(
            self._operations, self.demand * connected, capacity, history, bool(failed.any())
        )

    def select(self, rows: Tensor | slice) -> Self:
        """The snapshots at ``rows`` of the batch."""
        history = None if self.history is None else self.history[rows]
        return replace(
            self, demand=self.demand[rows], capacity=self.capacity[rows], history=history
        )

    @property
    def rows_at_once(self) -> int:
        """How many rows a small network is best given at a time, on this back end."""
        return self._operations.rows_at_once

    def pieces(self, count: int | None = None) -> Iterator[Self]:
        """The pairs in at most ``count`` consecutive parts, or as many as suit the back end."""
        count = self._operations.usual_pieces(self.demand.numel()) if count is None else count
        for pairs, operations in self._operations.pieces(count):
            history = None if self.history is None else self.history[:, :, pairs]
            yield replace(
                self, _operations=operations, demand=self.demand[:, pairs], history=history
            )

    def sample(self, share: float) -> Self:
        """About this share of the pairs, with demands weighted so that link loads stay as they are.

        The sample depends on the network alone. Like the path tree, it is set up once.
        """
        pairs, weights, operations = self._operations.sample(share)
        demand = self.demand.index_select(1, pairs) * weights
        history = None if self.history is None else self.history.index_select(2, pairs) * weights
        return replace(self, _operations=operations, demand=demand, history=history)

    def derived[Derived](self, build: Callable[[Paths, torch.device], Derived]) -> Derived:
        """``build(paths, device)``, computed once for each network and kept under ``build``."""
        kept: dict[Any, Any] = self._operations.derived
        if build not in kept:
            kept[build] = build(self.paths, self.device)
        return kept[build]

    def on_rows(self, network: torch.nn.Module, *inputs: Tensor) -> Tensor:
        """``network(torch.cat(inputs, dim=-1))``, with the inputs' other axes broadcast.

        On a CPU, a small `Sequential` of linear layers and ReLUs, leaky or not, runs as one
        kernel and keeps no activations. It then has no second derivative.
        """
        shape = np.broadcast_shapes(*(part.shape[:-1] for part in inputs))
        parts = [part if part.shape[:-1] == shape else part.expand(*shape, -1) for part in inputs]
        return self._operations.on_rows(network, parts)

    def path_sum(self, values: Tensor) -> Tensor:
        """``[B, E]`` → ``[B, P, K]`` the sum along each path."""
        return self._operations.path_sum(values)

    def link_sum(self, values: Tensor) -> Tensor:
        """``[B, P, K]`` → ``[B, E]`` the sum over the paths that cross each link."""
        return self._operations.link_sum(values)

    def path_argmax(self, values: Tensor) -> tuple[Tensor, Tensor]:
        """``[B, E]`` → ``[B, P, K]`` each path's largest link, and its position from the source."""
        expect_shape("Link values", values, links=self.capacity.shape[1])
        return self._operations.path_argmax(values)

    def path_max(self, values: Tensor) -> Tensor:
        """``[B, E]`` → ``[B, P, K]`` the largest value on each path; 0 for a missing path."""
        links, _ = self.path_argmax(values)
        return values.gather(1, links.flatten(1)).view_as(links) * self.exists

    def path_min(self, values: Tensor) -> Tensor:
        """``[B, E]`` → ``[B, P, K]`` the smallest value on each path; 0 for a missing path."""
        return -self.path_max(-values)
