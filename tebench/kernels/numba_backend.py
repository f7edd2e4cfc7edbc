"""The compiled CPU back end."""

import math
from collections.abc import Callable
from functools import cached_property, lru_cache
from threading import get_ident
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.autograd.function import once_differentiable

from tebench.kernels import bottlenecks, fused, passes, perceptron
from tebench.kernels.folding import Folded, fold
from tebench.kernels.lanes import WIDTH
from tebench.kernels.perceptron import Perceptron, as_perceptron, new_perceptron_tables
from tebench.network.operations import Operations
from tebench.network.tree import largest_branch
from tebench.system.threads import parallel_map

ROWS_A_THREAD = 2**14


class NumbaOperations(Operations):
    """Passes over the path tree. The fused operations compute in float32."""

    rows_at_once = 2**16  # Their activations stay in a CPU's cache.

    @cached_property
    def folded(self) -> Folded:
        return fold(self.paths)

    @cached_property
    def shards(self) -> list[tuple[int, int]]:
        return passes.shards(self.paths)

    @cached_property
    def largest_branch(self) -> int:
        return largest_branch(self.paths.tree)

    @property
    def array_bytes(self) -> int:
        return sum(array.nbytes for array in (*self.paths.tree, *vars(self).get("folded", ())))

    def usual_pieces(self, rows: int) -> int:
        """Pieces are views of the tree, and cost nothing."""
        return math.ceil(rows / self.rows_at_once)

    def softmin_loads(self, prices: Tensor, demand: Tensor) -> Tensor:
        size = max(len(prices), len(demand))  # Either may be one row for the whole batch.
        rows = (values.float().expand(size, -1) for values in (prices, demand))
        return _SoftminLoads.apply(*rows, self).to(prices.dtype)

    def softmin_splits(self, prices: Tensor) -> Tensor:
        if prices.requires_grad or prices.dtype != torch.float32:
            return super().softmin_splits(prices)
        splits = torch.empty(len(prices), self.paths.pair_count, self.paths.k)
        _run_fused(fused.splits, self, prices, splits)
        return splits

    def fused_bottleneck_sum(
        self, network: nn.Module, values: Tensor, capacity: Tensor
    ) -> Tensor | None:
        found = as_perceptron(network)
        if not found or tuple(found[0].sizes[[0, -1]]) != (2, 1):
            return None
        if any(part.dtype != torch.float32 or part.requires_grad for part in (values, capacity)):
            return None
        return _BottleneckSum.apply(*found, values, capacity, self)

    def on_rows(self, network: nn.Module, inputs: list[Tensor]) -> Tensor:
        found, width = as_perceptron(network), sum(part.shape[-1] for part in inputs)
        is_single = all(part.dtype == torch.float32 for part in inputs)
        if not (found and is_single and width == found[0].sizes[0]):
            return super().on_rows(network, inputs)
        return _OnRows.apply(*found, *inputs)

    def path_argmax(self, values: Tensor) -> tuple[Tensor, Tensor]:
        link, position = passes.path_argmax(self.paths, values.detach().numpy())
        return torch.from_numpy(link), torch.from_numpy(position)

    def _path_sum(self, values: Tensor) -> Tensor:
        return torch.from_numpy(passes.path_sum(self.paths, values.numpy()))

    def _link_sum(self, values: Tensor) -> Tensor:
        return torch.from_numpy(passes.link_sum(self.paths, values.numpy()))


@lru_cache(8)
def _reused(thread: int, make: Callable[..., Any], *sizes: int) -> Any:
    """On a small network, making a kernel's tables takes as long as running it."""
    return make(*sizes)


def _run_fused(
    kernel: Callable[..., None], operations: NumbaOperations, *batches: Tensor
) -> Tensor:
    """Run a kernel on each ``WIDTH`` snapshots and each shard; return ``[B, E]`` totals."""
    arrays = [batch.detach().contiguous().numpy() for batch in batches]
    size, links = arrays[0].shape
    folded, shards, largest = operations.folded, operations.shards, operations.largest_branch
    tasks = [(row, span) for row in range(0, size, WIDTH) for span in shards]

    def run(task: tuple[int, tuple[int, int]]) -> np.ndarray:
        row, span = task
        lanes = [array[row : row + WIDTH] for array in arrays]
        sizes = (min(2, len(lanes[0])), links, largest, operations.paths.k)
        work = _reused(get_ident(), fused.new_scratch, *sizes)
        work.total.fill(0)
        kernel(folded, *span, work, *lanes)
        return work.total[:links].reshape(links, -1).T[: len(lanes[0])].copy()

    parts = parallel_map(run, tasks) if len(shards) > 1 else [run(task) for task in tasks]
    totals = np.zeros((size, links), np.float32)
    for (row, _), part in zip(tasks, parts, strict=True):
        totals[row : row + WIDTH] += part
    return torch.from_numpy(totals)


class _SoftminLoads(torch.autograd.Function):
    @staticmethod
    def forward(
        context: Any, prices: Tensor, demand: Tensor, operations: NumbaOperations
    ) -> Tensor:
        context.save_for_backward(prices, demand)
        context.operations = operations
        return _run_fused(fused.loads, operations, prices, demand)

    @staticmethod
    @once_differentiable
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor, Tensor | None, None]:
        prices, demand = context.saved_tensors
        wanted = context.needs_input_grad[1]
        for_demand = demand.new_empty(len(demand) if wanted else 0, demand.shape[1])
        arguments = (prices, demand, gradient, for_demand)
        for_prices = _run_fused(fused.loads_gradient, context.operations, *arguments)
        return for_prices, for_demand if wanted else None, None


def _run_bottlenecks(
    kernel: Callable[..., None],
    operations: NumbaOperations,
    network: Perceptron,
    size: int,
    *batches: Tensor,
) -> Tensor:
    """Run a kernel on each snapshot and each shard; return ``[B, size]`` totals."""
    paths, shards = operations.paths, operations.shards
    arrays = [batch.detach().contiguous().numpy() for batch in batches]

    def run(span: tuple[int, int]) -> np.ndarray:
        work = bottlenecks.new_scratch(network, operations.largest_branch, paths.k)
        totals = np.zeros((len(arrays[0]), size))
        for rows in zip(*arrays, totals, strict=True):
            kernel(paths.tree, *span, work, network, *rows)
        return totals

    return torch.from_numpy(np.sum(parallel_map(run, shards), axis=0)).float()


class _BottleneckSum(torch.autograd.Function):
    @staticmethod
    def forward(
        context: Any,
        network: Perceptron,
        weights: Tensor,
        values: Tensor,
        capacity: Tensor,
        operations: NumbaOperations,
    ) -> Tensor:
        context.save_for_backward(values, capacity)
        context.setting = (operations, network)
        links = capacity.shape[1]
        return _run_bottlenecks(bottlenecks.totals, operations, network, links, values, capacity)

    @staticmethod
    @once_differentiable
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:
        operations, network = context.setting
        size, tensors = len(network.weights), (*context.saved_tensors, gradient.double())
        by_row = _run_bottlenecks(bottlenecks.totals_gradient, operations, network, size, *tensors)
        return None, by_row.sum(dim=0), None, None, None


def _run_rows(kernel: Callable[..., Any], network: Perceptron, *columns: Tensor) -> list[Any]:
    """The spans depend on the rows alone, so sums come out the same on any number of cores."""
    arrays = [part.detach().numpy().reshape(len(part), -1) for part in columns]
    count = arrays[0].shape[1]

    def run(first: int) -> Any:
        last = min(first + ROWS_A_THREAD, count)
        work = _reused(
            get_ident(), new_perceptron_tables, sum(network.sizes.tolist()), len(network.weights)
        )
        return kernel(network, work, first, last, *arrays)

    return parallel_map(run, range(0, max(count, 1), ROWS_A_THREAD))


class _OnRows(torch.autograd.Function):
    """The kernels want features first in memory, where joining the inputs is fastest too."""

    @staticmethod
    def forward(context: Any, network: Perceptron, weights: Tensor, *parts: Tensor) -> Tensor:
        inputs = torch.cat([part.movedim(-1, 0) for part in parts]).contiguous()
        context.save_for_backward(inputs)
        context.network, context.widths = network, [part.shape[-1] for part in parts]
        outputs = inputs.new_empty(network.sizes[-1], *inputs.shape[1:])
        _run_rows(perceptron.outputs, network, inputs, outputs)
        return outputs.movedim(0, -1)

    @staticmethod
    @once_differentiable
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:
        (inputs,), pull = context.saved_tensors, gradient.movedim(-1, 0).contiguous()
        for_inputs = torch.empty_like(inputs)
        parts = _run_rows(perceptron.gradients, context.network, inputs, pull, for_inputs)
        for_weights = torch.from_numpy(sum(parts[1:], parts[0]).astype(np.float32))
        return None, for_weights, *for_inputs.movedim(0, -1).split(context.widths, dim=-1)
