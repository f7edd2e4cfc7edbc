"""Version 1 of `geminet-plus`, which has a smaller cell and another forecaster."""

from typing import Literal

import torch
from torch import Tensor, nn

from tebench import Problem, Setup
from tebench_baselines.geminet_plus import GeminetPlus
from tebench_baselines.geminet_plus.hedging import WINDOW, HedgedResponse, pair_ends
from tebench_baselines.geminet_plus.router import Router
from tebench_baselines.geminet_plus.shipped import task_of
from tebench_baselines.parts.layers import mlp, safe_divide

HIDDEN = 48
CONTEXT = 6


class FirstGeminetPlus(GeminetPlus):
    """Its weights always come from a saved model."""

    revision = 1

    class Options(GeminetPlus.Options):
        sampling: Literal[False] = False
        version: Literal[1] = 1

    def __init__(self, options: Options, setup: Setup) -> None:
        super().__init__(options.model_copy(update={"pretrained": False, "memory": False}), setup)
        self.router = Router(state=8, hidden=24)
        self.forecaster = FirstForecaster().requires_grad_(task_of(setup) == "predicted")


class FirstForecaster(nn.Module):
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


def _context(problem: Problem, past: Tensor) -> Tensor:
    """``[B, P, 6]`` for the pair's source and its target: their size, and their recent trend."""
    recent = torch.stack((past.mean(dim=2), past[:, :, -1], past[:, :, -4:].mean(dim=2)), dim=2)
    features = []
    for end in problem.derived(pair_ends):
        blank = recent.new_zeros(len(past), problem.paths.topology.node_count, 3)
        mean, trend = blank.index_add(1, end, recent).index_select(1, end).split((1, 2), dim=2)
        features += [safe_divide(mean, mean.mean(dim=1, keepdim=True)), safe_divide(trend, mean)]
    return 3 * (torch.cat(features, dim=2) + 0.1).log()
