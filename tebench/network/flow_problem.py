"""A `Problem` whose objective is total flow: a pair may leave part of its demand unsent."""

from dataclasses import dataclass
from typing import ClassVar

import torch
from torch import Tensor
from torch.nn.functional import pad

from tebench.network.operations import softmax_over_paths
from tebench.network.problem import Problem


@dataclass(frozen=True, eq=False)
class FlowProblem(Problem):
    objective: ClassVar[str] = "flow"
    unsent_price: ClassVar[float] = 10.0  # The LP's is 1, so this is the inverse temperature.

    def ratios(self, logits: Tensor) -> Tensor:
        """``exp(a) / (1 + Σ exp(a))``: not sending has the logit 0."""
        return softmax_over_paths(pad(logits, (0, 1)), pad(self.usable, (0, 1), value=True))[
            ..., :-1
        ]

    def softmin_splits(self, prices: Tensor) -> Tensor:
        return self._operations.with_bypass.softmin_splits(self._with_unsent(prices))[..., :-1]

    def softmin_loads(self, prices: Tensor) -> Tensor:
        return self.softmin_loads_and_unsent(prices)[0]

    def softmin_loads_and_unsent(self, prices: Tensor) -> tuple[Tensor, Tensor]:
        loads = self._operations.with_bypass.softmin_loads(self._with_unsent(prices), self.demand)
        return loads[:, :-1], loads[:, -1:]

    def tight_utilisation(self, utilisation: Tensor) -> Tensor:
        return torch.ones_like(utilisation[:, :1])

    def value(self, splits: Tensor) -> Tensor:
        """``[B, P, K]`` → ``[B]`` the demand delivered."""
        flows = self._around_failures(splits) * self.demand[:, :, None]
        kept = 1 / self.utilisation(self.link_sum(flows)).clamp_min(1)
        return (flows * self.path_min(kept)).sum(dim=(1, 2))

    def loss(self, splits: Tensor, sharpness: float = 0.0, unit: Tensor | None = None) -> Tensor:
        """Every overloaded link has a gradient already, so ``sharpness`` has no part here."""
        delivered = self.value(splits)
        unit = delivered.detach() if unit is None else unit
        return -(delivered / torch.where(unit > 0, unit, 1)).mean()

    def softmin_loss(self, prices: Tensor, sharpness: float = 0.0) -> Tensor:
        return self.loss(self.softmin_splits(prices))

    def _around_failures(self, splits: Tensor) -> Tensor:
        moved = super()._around_failures(splits)
        return moved * splits.sum(dim=2, keepdim=True) if self.has_failures else moved

    def _with_unsent(self, prices: Tensor) -> Tensor:
        return pad(self._avoiding_failures(prices), (0, 1), value=self.unsent_price)
