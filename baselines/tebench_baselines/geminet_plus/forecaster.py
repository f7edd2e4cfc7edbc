"""A forecaster that all pairs share, trained through the router on the MLU that really came."""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from tebench import Problem
from tebench_baselines.geminet_plus.hedging import WINDOW, HedgedResponse, pair_ends
from tebench_baselines.parts.layers import mlp, safe_divide

HIDDEN = 48
SHARED = 12
"""How many numbers a pair tells the others."""
PATH_FEATURES = 4
PAIR_FEATURES = WINDOW + 8 + 2 * 3


class Recalled(NamedTuple):
    """What a `Memory` adds."""

    past: Tensor  # [B, P, WINDOW] in place of the window
    traits: Tensor | float = 0.0  # [P, HIDDEN] added to what the window says of a pair
    bias: Tensor | float = 0.0  # [P, K] added to each path's logit


class Forecaster(nn.Module):
    """Twelve values say little about a pair, so it also hears how the other pairs behave."""

    def __init__(self) -> None:
        super().__init__()
        self.encoder = mlp([PAIR_FEATURES, HIDDEN, HIDDEN], nn.SiLU)
        self.company = nn.Linear(4 * SHARED, HIDDEN)
        outputs = WINDOW + 4 + PATH_FEATURES
        self.decoder = mlp([HIDDEN, HIDDEN, outputs], nn.SiLU, output_scale=0.0)
        self.caution = mlp([2 * SHARED, SHARED, 1], nn.SiLU, output_scale=0.0)

    def forward(
        self, problem: Problem, hedges: int, recalled: Recalled | None = None
    ) -> HedgedResponse:
        """A forecast is a weighted mean of the pair's past, times a safety margin."""
        assert problem.history is not None
        past, traits, bias = recalled or Recalled(problem.history.transpose(1, 2))
        mean = past.mean(dim=2, keepdim=True)
        paths, narrowness = _path_features(problem, mean[:, :, 0])
        own = self.encoder(_pair_features(problem, past, mean, narrowness)) + traits
        told = nn.functional.silu(own[:, :, :SHARED])
        whole = torch.cat([_mean_by(told, weight) for weight in (mean, mean.square())], dim=2)
        ends = [_mean_at(problem, end, told, mean) for end in problem.derived(pair_ends)]
        company = self.company(torch.cat((whole.expand(-1, told.shape[1], -1), *ends), dim=2))
        outputs = self.decoder(nn.functional.silu(own + company))
        weights, margin, swing, noise, sensitivity, dislikes = outputs.split(
            (WINDOW, 1, 1, 1, 1, PATH_FEATURES), dim=2
        )
        expected = ((3 * weights).softmax(dim=2) * past).sum(dim=2, keepdim=True)
        deviation = mean * (3 * (noise / 2).tanh() - 1.5).exp()
        if hedges:
            expected = torch.lerp(expected, past[:, :, -hedges:], swing.sigmoid())
        return HedgedResponse(
            problem,
            (expected * margin.tanh().exp()).transpose(1, 2),
            deviation,
            (3 * (sensitivity / 2).tanh()).exp(),
            (paths * dislikes[:, :, None]).sum(dim=3) - bias,
            self.caution(whole)[:, 0].clamp(-3, 3).exp(),
        )


def _path_features(problem: Problem, mean: Tensor) -> tuple[Tensor, Tensor]:
    """``[B, P, K, 4]`` what makes a path risky, and ``[B, P, 1]`` what a unit of demand weighs.

    That is its share of the load that fills the pair's bottleneck, when all pairs split evenly.
    """
    zeros = torch.zeros_like(problem.capacity)
    even = problem.softmin_splits(zeros)
    utilisation = problem.utilisation(problem.link_sum(even * mean[:, :, None]))
    mlu = utilisation.amax(dim=1, keepdim=True)
    busy = safe_divide(utilisation, mlu)
    hops = problem.path_sum(zeros[:1] + 1)
    narrowest = problem.path_max(safe_divide((problem.capacity > 0).float(), problem.capacity))
    usual = (even * narrowest).sum(dim=2, keepdim=True)
    features = (
        hops.expand_as(even),
        hops.clamp_min(1).log().expand_as(even),
        (safe_divide(narrowest, usual) + 0.01).log(),
        problem.path_sum(busy.square()),
    )
    return torch.stack(features, dim=3), safe_divide(usual, mlu[:, :, None])


def _pair_features(problem: Problem, past: Tensor, mean: Tensor, narrowness: Tensor) -> Tensor:
    """``[B, P, 26]`` the pair's past, how it varies, its size, and the trend at its two ends."""
    shape = (safe_divide(past, mean) + 0.1).log()
    changes = shape.diff(dim=2).abs()
    spreads = (shape.std(dim=2), changes.mean(dim=2), changes[:, :, -3:].mean(dim=2))
    features = [
        (6 * (shape - 0.0953)).asinh() / 1.5,
        (torch.stack(spreads, dim=2) + 0.02).log() + 1.7,
        2 * shape.amax(dim=2, keepdim=True) - 1,
        2 * shape.median(dim=2, keepdim=True).values,
        (safe_divide(mean, _mean_by(mean, mean)) + 0.003).log() / 2 + 1,
        (mean * narrowness + 0.001).log() / 2 + 2,
        torch.full_like(mean, problem.paths.hop_count / problem.paths.path_count).log() - 1,
    ]
    recent = torch.stack((mean[:, :, 0], past[:, :, -1], past[:, :, -4:].mean(dim=2)), dim=2)
    for end in problem.derived(pair_ends):
        total, trend = _sum_at(problem, end, recent).split((1, 2), dim=2)
        features += [
            (safe_divide(mean, total) + 0.003).log() / 2 + 1.5,
            (8 * (safe_divide(trend, total) + 0.001).log()).asinh(),
        ]
    return torch.cat(features, dim=2)


def _mean_by(values: Tensor, weight: Tensor) -> Tensor:
    """``[B, P, n]`` → ``[B, 1, n]``."""
    return safe_divide(weight, weight.sum(dim=1, keepdim=True)).mT @ values


def _mean_at(problem: Problem, end: Tensor, values: Tensor, weight: Tensor) -> Tensor:
    return _sum_at(problem, end, values * safe_divide(weight, _sum_at(problem, end, weight)))


def _sum_at(problem: Problem, end: Tensor, values: Tensor) -> Tensor:
    """``[B, P, n]`` for each pair, the sum over the pairs that share its ``end`` ``[P]``."""
    blank = values.new_zeros(len(values), problem.paths.topology.node_count, values.shape[2])
    return blank.index_add(1, end, values).index_select(1, end)
