"""Counts live tensors, which on any device is what a GPU's allocator would hold."""

import weakref
from collections.abc import Iterator
from typing import Any

import torch
from torch import Tensor
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves


class LiveTensors(TorchDispatchMode):
    """Follows the bytes of every tensor that an operator touches, until it is freed."""

    def __init__(self) -> None:
        super().__init__()
        self.sizes: dict[int, int] = {}
        self.live = self.peak = 0

    def __torch_dispatch__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        result = func(*args, **(kwargs or {}))
        self.follow(args, kwargs, result)
        return result

    def follow(self, *holders: Any) -> None:
        """Count the tensors in these lists and dictionaries too."""
        for tensor in _dense_parts(holders):
            storage = tensor.untyped_storage()
            if id(storage) not in self.sizes:
                weakref.finalize(storage, self._forget, id(storage))
            self.live += storage.nbytes() - self.sizes.get(id(storage), 0)
            self.sizes[id(storage)] = storage.nbytes()
        self.peak = max(self.peak, self.live)

    def _forget(self, key: int) -> None:
        self.live -= self.sizes.pop(key)


def _dense_parts(holders: Any) -> Iterator[Tensor]:
    for item in tree_leaves(holders):
        if not isinstance(item, Tensor) or torch.nn.parameter.is_lazy(item):
            continue
        if item.layout == torch.strided:
            yield item
        elif item.layout == torch.sparse_coo:
            yield from (item._indices(), item._values())
        elif item.layout in (torch.sparse_csr, torch.sparse_bsr):
            yield from (item.crow_indices(), item.col_indices(), item.values())
        elif item.layout in (torch.sparse_csc, torch.sparse_bsc):
            yield from (item.ccol_indices(), item.row_indices(), item.values())
