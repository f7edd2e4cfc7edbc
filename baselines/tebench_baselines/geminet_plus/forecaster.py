"""A forecaster that all pairs share, trained through the router on the actual MLU."""

import numpy as np
import torch
from torch import Tensor, nn

from tebench import Paths, Problem
from tebench_baselines.parts.layers import mlp, safe_divide
from tebench_baselines.parts.price_iteration import Response

WINDOW = 12
HIDDEN = 48
CONTEXT = 6


class HedgedResponse(Response):
    """Routing under uncertainty: by each pair's own temperature, against several forecasts.

    Args:
        forecasts: ``[B, F, P]`` demands that might come.
        deviation: ``[B, P, 1]`` each pair's own noise, beyond what the forecasts span.
        sensitivity: ``[B, P, 1]`` how sharply a pair follows prices. A bursty one should spread.
        reluctance: ``[B, P, K]`` a cost for each hop, which keeps a pair on its short paths.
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


class Forecaster(nn.Module):
    """Reads a pair's past, and that of its two ends. Untrained, it gives the moving average."""

    def __init__(self) -> None:
        super().__init__()
        self.network = mlp(
            [WINDOW + 2 + CONTEXT, HIDDEN, HIDDEN, WINDOW + 5], nn.SiLU, output_scale=0.0
        )
        self.log_caution = nn.Parameter(torch.zeros(()))

    def forward(self, problem: Problem, hedges: int) -> HedgedResponse:
        """A forecast is a weighted mean of the pair's past, times a safety margin.

        Each of the ``hedges`` adds one recent matrix's departure from that mean, so that bursts
        which came together stay together.
        """
        assert problem.history is not None
        past = problem.history.transpose(1, 2)
        mean = past.mean(dim=2, keepdim=True)
        shape, size = safe_divide(past, mean), safe_divide(mean, mean.mean(dim=1, keepdim=True))
        features = (
            2 * (shape + 0.1).log(),
            2 * shape.std(dim=2, keepdim=True),
            2 * (size + 0.1).log(),
        )
        outputs = self.network(torch.cat((*features, _context(problem, past)), dim=2))
        weights, margin, swing, noise, sensitivity, per_hop = outputs.split(
            (WINDOW, 1, 1, 1, 1, 1), dim=2
        )
        expected = (weights.softmax(dim=2) * past).sum(dim=2, keepdim=True)
        deviation = expected * (noise - 1).sigmoid()
        if hedges:
            expected = torch.lerp(expected, past[:, :, -hedges:], swing.sigmoid())
        forecasts = (expected * margin.tanh().exp()).transpose(1, 2)
        hops = problem.path_sum(torch.ones_like(problem.capacity[:1]))
        return HedgedResponse(
            problem,
            forecasts,
            deviation,
            (2 * sensitivity.tanh()).exp(),
            per_hop * hops,
            self.log_caution.exp(),
        )


def _pair_ends(paths: Paths, device: torch.device) -> Tensor:
    return torch.from_numpy(np.stack((paths.source, paths.target))).long().to(device)


def _context(problem: Problem, past: Tensor) -> Tensor:
    """``[B, P, 6]`` for the pair's source and its target: their size, and their recent trend."""
    recent = torch.stack((past.mean(dim=2), past[:, :, -1], past[:, :, -4:].mean(dim=2)), dim=2)
    features = []
    for end in problem.derived(_pair_ends):
        blank = recent.new_zeros(len(past), problem.paths.topology.node_count, 3)
        mean, trend = blank.index_add(1, end, recent).index_select(1, end).split((1, 2), dim=2)
        features += [safe_divide(mean, mean.mean(dim=1, keepdim=True)), safe_divide(trend, mean)]
    return 3 * (torch.cat(features, dim=2) + 0.1).log()
