"""What a method is given: a batch of snapshots on one network, and operations to route them."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

import torch
from torch import Tensor

from tebench.network.batch import PathBatch
from tebench.network.bottlenecks import plain_bottleneck_sum
from tebench.network.operations import WrongShape, expect_shape, softmax_over_paths

if TYPE_CHECKING:
    from torch_geometric.data import Batch, Data, HeteroData

FAILED_LINK_PRICE = 1e30
TINY_SHARE = 1e-12
"""Added to every live path, so that a pair with no weight on any of them splits evenly."""


def mlu_loss(utilisation: Tensor, sharpness: float = 0.0, unit: Tensor | None = None) -> Tensor:
    """The mean over ``[B, E]`` of the MLU divided by its own detached value, or by ``unit``.

    The division weighs all snapshots alike. With a ``sharpness``, a log-sum-exp replaces the
    maximum, so that nearly busiest links get a gradient too.
    """
    unit = utilisation.detach().amax(dim=1) if unit is None else unit
    relative = utilisation / torch.where(unit > 0, unit, 1)[:, None]
    if sharpness:
        return (sharpness * relative).logsumexp(dim=1).mean() / sharpness
    return relative.amax(dim=1).mean()


@dataclass(frozen=True, eq=False)
class Problem(PathBatch):
    """What a method is given. Its tensors are read-only, and its operations differentiable.

    Attributes:
        objective: ``mlu``; or ``flow``, under which `ratios`, `softmin_splits`, `softmin_loads`,
            `tight_utilisation`, `value` and the losses take their other form.
        unsent_price: what not sending costs in a softmin. It is finite for total flow alone.
    """

    objective: ClassVar[str] = "mlu"
    unsent_price: ClassVar[float] = math.inf

    def bottleneck_sum(self, network: torch.nn.Module, values: Tensor, unit: Tensor) -> Tensor:
        """``[B, E]`` the `link_sum` of a network's one output, over the usable paths.

        Its two inputs are the pair's entry of ``values`` ``[B, P]``, and the path's least capacity
        over ``unit`` ``[1 or B, 1]``. Nothing path-sized is kept for the backward pass.
        """
        expect_shape("bottleneck_sum's values", values, pairs=self.paths.pair_count)
        capacity = self.distinct_capacity / unit
        whole = capacity.expand(len(values), -1)
        fused = self._operations.fused_bottleneck_sum(network, values, whole)
        if fused is not None:
            return fused
        return plain_bottleneck_sum(self.with_demand(values), network, capacity)

    def softmax(self, logits: Tensor) -> Tensor:
        """``[B, P, K]`` logits → split ratios, with nothing on missing or failed paths."""
        return softmax_over_paths(logits, self.usable)

    def ratios(self, logits: Tensor) -> Tensor:
        """``[B, P, K]`` logits → split ratios that can express any routing the objective allows."""
        return self.softmax(logits)

    def softmin_splits(self, prices: Tensor) -> Tensor:
        """``[B, E]`` link prices → ``[B, P, K]`` the softmin of the paths' summed prices."""
        return self._operations.softmin_splits(self._avoiding_failures(prices))

    def softmin_loads(self, prices: Tensor) -> Tensor:
        """``link_loads(softmin_splits(prices))``, fused so that nothing path-sized is stored."""
        return self._operations.softmin_loads(self._avoiding_failures(prices), self.demand)

    def softmin_loads_and_unsent(self, prices: Tensor) -> tuple[Tensor, Tensor]:
        """`softmin_loads`, and ``[B, 1]`` the demand that is not sent."""
        return self.softmin_loads(prices), torch.zeros_like(prices[:, :1])

    def link_loads(self, splits: Tensor) -> Tensor:
        """``[B, P, K]`` → ``[B, E]``. Weight on failed paths first moves to the live ones."""
        return self.link_sum(self._around_failures(splits) * self.demand[:, :, None])

    def utilisation(self, loads: Tensor) -> Tensor:
        """``[B, E]`` loads over capacities; 0 on a failed link."""
        return loads * self._per_capacity

    def mlu(self, splits: Tensor) -> Tensor:
        """``[B, P, K]`` → ``[B]`` the maximum link utilisation."""
        return self.utilisation(self.link_loads(splits)).amax(dim=1)

    def tight_utilisation(self, utilisation: Tensor) -> Tensor:
        """``[B, E]`` → ``[B, 1]`` the utilisation at which a link limits the objective."""
        return utilisation.amax(dim=1, keepdim=True)

    def value(self, splits: Tensor) -> Tensor:
        """``[B, P, K]`` → ``[B]`` what the objective measures."""
        return self.mlu(splits)

    def loss(self, splits: Tensor, sharpness: float = 0.0, unit: Tensor | None = None) -> Tensor:
        """The mean of `value` over ``unit`` ``[B]``, which by default is its own detached self."""
        return mlu_loss(self.utilisation(self.link_loads(splits)), sharpness, unit)

    def softmin_loss(self, prices: Tensor, sharpness: float = 0.0) -> Tensor:
        """``loss(softmin_splits(prices))``, fused where it can be."""
        return mlu_loss(self.utilisation(self.softmin_loads(prices)), sharpness)

    def to_data(self, row: int = 0) -> "Data":
        """One snapshot as a PyG graph.

        It has ``x`` (degree and outgoing capacity), ``edge_index``, ``edge_attr`` (capacity),
        ``pair_index``, ``demand``, and any ``history`` ``[P, window]``.
        """
        from tebench.network.pyg import plain_graph

        return plain_graph(self.select(slice(row, row + 1 or None)))

    def to_hetero_data(self, row: int = 0) -> "HeteroData":
        """One snapshot, with edges ``node to node``, ``link on path`` and ``pair uses path``."""
        from tebench.network.pyg import hetero_graph

        return hetero_graph(self.select(slice(row, row + 1 or None)))

    def to_batch(self) -> "Batch":
        """Every snapshot's `to_data`, as one PyG ``Batch``."""
        from tebench.network.pyg import plain_batch

        return plain_batch(self)

    def to_hetero_batch(self) -> "Batch":
        """Every snapshot's `to_hetero_data`, as one PyG ``Batch``."""
        from tebench.network.pyg import hetero_batch

        return hetero_batch(self)

    @cached_property
    def _per_capacity(self) -> Tensor:
        capacity = self.distinct_capacity
        return torch.where(capacity > 0, 1 / capacity, 0)

    def _around_failures(self, splits: Tensor) -> Tensor:
        if not isinstance(splits, Tensor):
            raise WrongShape(f"Split ratios must be a tensor, not {type(splits).__name__}")
        batch = splits[None] if splits.shape == self.exists.shape else splits
        expect_shape("Split ratios", batch, pairs=self.paths.pair_count, K=self.paths.k)
        if not self.has_failures:
            return splits
        kept = (splits + TINY_SHARE) * self.usable
        return kept / kept.sum(dim=2, keepdim=True)

    def _avoiding_failures(self, prices: Tensor) -> Tensor:
        expect_shape("Prices", prices, links=self.capacity.shape[1])
        if not self.has_failures:
            return prices
        return prices.masked_fill(self.capacity == 0, FAILED_LINK_PRICE)
