"""Counts live tensors on any device, as a GPU's allocator would."""

import weakref
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import torch
from torch import Tensor
from torch.nn.attention import SDPBackend, sdpa_kernel
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

GPU_HEAD_MULTIPLE = 4
"""In float32, a GPU has its lean attention kernel only for heads whose width this divides."""


def attention_as_on_a_gpu(model: torch.nn.Module) -> AbstractContextManager[Any]:
    """A CPU has a lean kernel for every width. The plain one keeps all the attention weights."""
    layers = (m for m in model.modules() if isinstance(m, torch.nn.MultiheadAttention))
    is_plain = any(layer.head_dim % GPU_HEAD_MULTIPLE for layer in layers)
    return sdpa_kernel(SDPBackend.MATH) if is_plain else nullcontext()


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
