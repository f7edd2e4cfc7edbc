"""The interface that both kernel back ends implement."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor

from tebench.network.paths import Paths
from tebench.network.sampling import sample_of

LinearMap = Callable[[Tensor], Tensor]


class Operations(ABC):
    """Differentiable routing operations on one set of paths and one device.

    B is the batch, E the links, P the pairs and K the paths a pair. `Problem` documents each
    operation, and is where methods call them.
    """

    rows_at_once: ClassVar[int]

    def __init__(self, paths: Paths, device: torch.device) -> None:
        self.paths = paths
        self.device = device
        self.derived: dict[Any, Any] = {}
        self._pieces: dict[int, list[tuple[slice, Operations]]] = {}
        self._samples: dict[float, tuple[Tensor, Tensor, Operations]] = {}

    @cached_property
    def exists(self) -> Tensor:
        return torch.tensor(self.paths.exists, device=self.device)

    @cached_property
    def with_bypass(self) -> "Operations":
        """The operations on `Paths.with_bypass`."""
        return type(self)(self.paths.with_bypass(), self.device)

    @property
    def array_bytes(self) -> int:
        """The size of the back end's tables that are not tensors."""
        return 0

    def usual_pieces(self, rows: int) -> int:
        """How many pieces suit a batch of so many (snapshot, pair) rows."""
        return 1

    def pieces(self, count: int) -> list[tuple[slice, "Operations"]]:
        if count <= 1:
            return [(slice(None), self)]
        if count not in self._pieces:
            parts = self.paths.pieces(count)
            self._pieces[count] = [(pairs, type(self)(part, self.device)) for pairs, part in parts]
        return self._pieces[count]

    def sample(self, share: float) -> tuple[Tensor, Tensor, "Operations"]:
        """``[S]`` the sampled pairs, ``[S]`` their weights, and the operations on their paths."""
        if share not in self._samples:
            capacity = self.paths.topology.capacity
            thin = -torch.tensor(capacity[None] / capacity.max(), device=self.device).float()
            links = self.path_argmax(thin)[0][0].cpu().numpy()
            narrowest = np.where(self.paths.exists, capacity[links], np.inf).min(axis=1)
            keep, chance = sample_of(self.paths, narrowest, share)
            self._samples[share] = (
                torch.tensor(np.flatnonzero(keep), device=self.device),
                torch.tensor(1 / chance[keep], dtype=torch.float32, device=self.device),
                type(self)(self.paths.subset(keep), self.device),
            )
        return self._samples[share]

    def forget_derived(self) -> None:
        """Drop what methods have precomputed, so that a timed call pays for it again."""
        self.derived.clear()
        for _, piece in (part for parts in self._pieces.values() for part in parts):
            piece.forget_derived()

    def path_sum(self, values: Tensor) -> Tensor:
        expect_shape("path_sum's link values", values, links=self.paths.topology.link_count)
        return _Linear.apply(values, self._path_sum, self._link_sum)

    def link_sum(self, values: Tensor) -> Tensor:
        expect_shape("link_sum's path values", values, pairs=self.paths.pair_count, K=self.paths.k)
        return _Linear.apply(values, self._link_sum, self._path_sum)

    def softmin_splits(self, prices: Tensor) -> Tensor:
        return softmax_over_paths(-self.path_sum(prices), self.exists)

    def fused_bottleneck_sum(
        self, network: torch.nn.Module, values: Tensor, capacity: Tensor
    ) -> Tensor | None:
        """None where the back end has no kernel for these arguments."""
        return None

    def on_rows(self, network: torch.nn.Module, inputs: list[Tensor]) -> Tensor:
        return network(torch.cat(inputs, dim=-1))

    @abstractmethod
    def softmin_loads(self, prices: Tensor, demand: Tensor) -> Tensor: ...

    @abstractmethod
    def path_argmax(self, values: Tensor) -> tuple[Tensor, Tensor]: ...

    @abstractmethod
    def _path_sum(self, values: Tensor) -> Tensor: ...

    @abstractmethod
    def _link_sum(self, values: Tensor) -> Tensor: ...


class WrongShape(ValueError):
    """A method's tensor does not fit the network."""


def expect_shape(what: str, values: Tensor, **sizes: int) -> None:
    """Require a batch of these named sizes. Compiled kernels would read past a smaller one."""
    shape = tuple(values.shape)
    if shape[1:] != tuple(sizes.values()):
        names, wanted = ", ".join(sizes), ", ".join(map(str, sizes.values()))
        raise WrongShape(f"{what} have the shape {shape}; [batch, {names}] is (B, {wanted})")


def softmax_over_paths(logits: Tensor, allowed: Tensor) -> Tensor:
    """Softmax of ``[B, P, K]`` over the allowed paths."""
    masked = logits.masked_fill(~allowed, torch.finfo(logits.dtype).min)
    # On a CPU, softmax over a last axis as short as K is several times slower than over another.
    return masked.transpose(1, 2).softmax(dim=1).transpose(1, 2)


class _Linear(torch.autograd.Function):
    """A linear map whose gradient is its transpose, so that nothing need be saved."""

    @staticmethod
    def forward(context: Any, values: Tensor, apply: LinearMap, transpose: LinearMap) -> Tensor:
        context.maps = (transpose, apply)
        return apply(values.detach())

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor, None, None]:
        return _Linear.apply(gradient, *context.maps), None, None
