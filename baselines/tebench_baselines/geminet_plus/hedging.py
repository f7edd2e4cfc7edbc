"""How traffic answers prices when its size is only a forecast."""

import numpy as np
import torch
from torch import Tensor

from tebench import Paths, Problem
from tebench_baselines.parts.responses import Response

WINDOW = 12


class HedgedResponse(Response):
    """Routing under uncertainty: by each pair's own temperature, against several forecasts.

    Args:
        forecasts: ``[B, F, P]`` demands that might come.
        deviation: ``[B, P, 1]`` each pair's own noise, beyond what the forecasts span.
        sensitivity: ``[B, P, 1]`` how sharply a pair follows prices. A bursty one should spread.
        reluctance: ``[B, P, K]`` each path's cost before any price.
        caution: how many standard deviations over the forecasts a link's utilisation is raised by.
    """

    def __init__(
        self,
        problem: Problem,
        forecasts: Tensor,
        deviation: Tensor,
        sensitivity: Tensor,
        reluctance: Tensor,
        caution: Tensor,
    ) -> None:
        super().__init__(problem)
        self.forecasts, self.deviation, self.caution = forecasts, deviation, caution
        self.sensitivity, self.reluctance = sensitivity, reluctance

    def splits(self, prices: Tensor) -> Tensor:
        return self.problem.softmax(
            -self.sensitivity * self.problem.path_sum(prices) - self.reluctance
        )

    def utilisation(self, prices: Tensor) -> Tensor:
        splits = self.splits(prices)
        flows = splits[:, None] * self.forecasts[..., None]
        loads = self.problem.link_sum(flows.flatten(0, 1)).unflatten(0, flows.shape[:2])
        mean = loads.mean(dim=1)
        variance = (loads - mean[:, None]).square().mean(dim=1)
        variance = variance + self.problem.link_sum((splits * self.deviation).square())
        # The small terms keep the root's gradient finite where the forecasts agree.
        return self.problem.utilisation(
            mean + self.caution * (variance + (1e-3 * mean) ** 2 + 1e-30).sqrt()
        )


def pair_ends(paths: Paths, device: torch.device) -> Tensor:
    return torch.from_numpy(np.stack((paths.source, paths.target))).long().to(device)
