"""The compiled CPU back end."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.autograd.function import once_differentiable

from tebench.kernels import fused, passes
from tebench.kernels.lanes import WIDTH
from tebench.network.operations import Operations
from tebench.network.paths import Paths
from tebench.network.tree import largest_branch
from tebench.threads import parallel_map


class NumbaOperations(Operations):
    """Passes over the path tree. The fused operations compute in float32."""

    rows_at_once = 2**16  # Their activations stay in a CPU's cache.

    @property
    def array_bytes(self) -> int:
        return sum(array.nbytes for array in self.paths.tree)

    def usual_pieces(self, rows: int) -> int:
        """Pieces are views of the tree, and cost nothing."""
        return math.ceil(rows / self.rows_at_once)

    def softmin_loads(self, prices: Tensor, demand: Tensor) -> Tensor:
        return _SoftminLoads.apply(prices.float(), demand.float(), self.paths).to(prices.dtype)

    def softmin_splits(self, prices: Tensor) -> Tensor:
        if prices.requires_grad or prices.dtype != torch.float32:
            return super().softmin_splits(prices)
        splits = torch.empty(len(prices), self.paths.pair_count, self.paths.k)
        _run_fused(fused.splits, self.paths, prices, splits.flatten(1))
        return splits

    def path_argmax(self, values: Tensor) -> tuple[Tensor, Tensor]:
        link, position = passes.path_argmax(self.paths, values.detach().numpy())
        return torch.from_numpy(link), torch.from_numpy(position)

    def _path_sum(self, values: Tensor) -> Tensor:
        return torch.from_numpy(passes.path_sum(self.paths, values.numpy()))

    def _link_sum(self, values: Tensor) -> Tensor:
        return torch.from_numpy(passes.link_sum(self.paths, values.numpy()))


def _run_fused(kernel: Callable[..., None], paths: Paths, *batches: Tensor) -> Tensor:
    """Run a kernel on each ``WIDTH`` snapshots and each shard; return ``[B, E]`` totals."""
    arrays = [batch.detach().contiguous().numpy() for batch in batches]
    size, links = arrays[0].shape
    shards, nodes = passes.shards(paths), largest_branch(paths.tree)
    tasks = [(row, span) for row in range(0, size, WIDTH) for span in shards]

    def run(task: tuple[int, tuple[int, int]]) -> np.ndarray:
        row, span = task
        lanes = [array[row : row + WIDTH] for array in arrays]
        work = fused.new_scratch(len(lanes[0]), links, nodes, paths.k)
        kernel(paths.tree, *span, work, *lanes)
        return work.total.reshape(links, -1).T[: len(lanes[0])]

    parts = parallel_map(run, tasks) if len(shards) > 1 else [run(task) for task in tasks]
    totals = np.zeros((size, links), np.float32)
    for (row, _), part in zip(tasks, parts, strict=True):
        totals[row : row + WIDTH] += part
    return torch.from_numpy(totals)


class _SoftminLoads(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, prices: Tensor, demand: Tensor, paths: Paths) -> Tensor:
        context.save_for_backward(prices, demand)
        context.paths = paths
        return _run_fused(fused.loads, paths, prices, demand)

    @staticmethod
    @once_differentiable
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor, Tensor | None, None]:
        prices, demand = context.saved_tensors
        wanted = context.needs_input_grad[1]
        for_demand = demand.new_empty(len(demand) if wanted else 0, demand.shape[1])
        arguments = (prices, demand, gradient, for_demand)
        for_prices = _run_fused(fused.loads_gradient, context.paths, *arguments)
        return for_prices, for_demand if wanted else None, None
