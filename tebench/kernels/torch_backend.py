"""The plain back end: sparse products in torch, on any device."""

from typing import Any

import torch
from torch import Tensor

from tebench.kernels.stretches import Stretches
from tebench.network.operations import Operations
from tebench.network.paths import Paths


class TorchOperations(Operations):
    """Few, large operations, since on a GPU each one has a fixed cost."""

    rows_at_once = 2**21

    def __init__(self, paths: Paths, device: torch.device) -> None:
        super().__init__(paths, device)
        self.stretches = Stretches(paths, device)

    def _path_sum(self, values: Tensor) -> Tensor:
        return _batch_first(self.stretches.down(values))

    def _link_sum(self, values: Tensor) -> Tensor:
        return self.stretches.up(values.permute(2, 1, 0))

    def softmin_loads(self, prices: Tensor, demand: Tensor) -> Tensor:
        return _SoftminLoads.apply(prices, demand, self)

    def path_argmax(self, values: Tensor) -> tuple[Tensor, Tensor]:
        link, position = self.stretches.argmax(values.detach().contiguous())
        return _batch_first(link), _batch_first(position)


def _batch_first(values: Tensor) -> Tensor:
    """``[K, P, B]`` → ``[B, P, K]``."""
    return values.permute(2, 1, 0).contiguous()


def _softmin(stretches: Stretches, prices: Tensor) -> Tensor:
    """``[B, E]`` → ``[K, P, B]``."""
    return stretches.down(prices, -1, missing=torch.finfo(prices.dtype).min).softmax(dim=0)


def _scaled(splits: Tensor, demand: Tensor) -> Tensor:
    """``[K, P, B]`` times ``[B, P]``, in place unless one row of prices serves the batch."""
    by_pair = demand.T.contiguous()
    return splits.mul_(by_pair) if splits.shape[2] >= len(demand) else splits * by_pair


class _SoftminLoads(torch.autograd.Function):
    """Keeps nothing path-sized: the backward pass finds the split ratios again."""

    @staticmethod
    def forward(context: Any, prices: Tensor, demand: Tensor, operations: Any) -> Tensor:
        context.save_for_backward(prices, demand)
        context.operations, stretches = operations, operations.stretches
        return stretches.up(_scaled(_softmin(stretches, prices), demand))

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor, Tensor | None, None]:
        (prices, demand), operations = context.saved_tensors, context.operations
        if torch.is_grad_enabled():  # A second derivative is wanted.
            splits, pull = operations.softmin_splits(prices), operations.path_sum(gradient)
            mean = (splits * pull).sum(dim=2, keepdim=True)
            change = splits * demand[:, :, None] * (mean - pull)
            return operations.link_sum(change), mean[:, :, 0], None
        splits = _softmin(operations.stretches, prices)
        change = operations.stretches.down(gradient, -1).mul_(splits)
        minus_mean = change.sum(dim=0)
        change.addcmul_(splits, minus_mean, value=-1)
        del splits
        for_demand = -minus_mean.T if context.needs_input_grad[1] else None
        return operations.stretches.up(_scaled(change, demand)), for_demand, None
