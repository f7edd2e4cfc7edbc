"""The control for `geminet-plus`: the same iteration, with a fixed rule and no learning."""

from typing import Any

import torch
from pydantic import Field
from torch import Tensor

import tebench
from tebench_baselines.parts.price_iteration import (
    IterationOptions,
    Observation,
    PriceIteration,
    Step,
)

EVIDENCE_POWERS = (4, 16, 64)
FOR_TOTAL_FLOW = {
    "rate": 1.33,
    "momentum": 0.53,
    "slack": 0.94,
    "slack_decay": 0.75,
    "growth": 0.1,
    "shrinkage": 0.84,
    "backoff": 0.97,
    "recovery": 0.26,
    "largest_gain": 13.97,
    "largest_excess": 2.41,
}


class DualDescent(PriceIteration):
    """Raises the prices of links above a target utilisation, by a fixed rule.

    A price moves by the logarithm of its link's utilisation over the target, with momentum, a gain
    that grows while the sign holds, and a common back-off when the result worsens.
    `benchmarks/tune_dual_descent.py` chose the constants, on generated networks.
    """

    revision = 2
    supports = tebench.Supports(any_path_order=True, any_units=True, objectives=("mlu", "flow"))

    class Options(IterationOptions):
        """benchmarks/tune_dual_descent.py chose these defaults, and those for total flow."""

        rate: float = Field(1.96, gt=0)
        momentum: float = Field(0.55, ge=0, lt=1)
        slack: float = Field(0.44, ge=0)
        slack_decay: float = Field(0.81, ge=0, le=1)
        growth: float = Field(0.09, ge=0)
        shrinkage: float = Field(0.81, gt=0, le=1)
        backoff: float = Field(0.79, gt=0, le=1)
        recovery: float = Field(0.1, ge=0)
        largest_gain: float = Field(8.65, gt=0)
        largest_excess: float = Field(0.57, gt=0)

    @classmethod
    def defaults(cls, setup: tebench.Setup) -> dict[str, Any]:
        return super().defaults(setup) | (FOR_TOTAL_FLOW if setup.objective == "flow" else {})

    def update(self, seen: Observation, memory: tuple[Tensor, ...], iteration: int) -> Step:
        """Scale towards a target a little under the level that priced links should share.

        A link's gain grows while its excess keeps its sign, and shrinks when the sign flips.
        All steps shrink together after one that raised the cost, and recover slowly.
        """
        rule, zeros = self.options, torch.zeros_like(seen.prices)
        start = (zeros + rule.rate, zeros, zeros, seen.progress, torch.ones_like(seen.progress))
        gain, last_excess, last_change, last_progress, pace = memory or start
        overshot = seen.progress > 1.001 * last_progress
        pace = torch.where(overshot, pace * rule.backoff, pace * (1 + rule.recovery)).clamp_max(1)
        excess = ((seen.relative_load + 1e-6) / (seen.target + 1e-6)).log()
        excess = excess + rule.slack * rule.slack_decay**iteration
        excess = excess.clamp(-rule.largest_excess, rule.largest_excess) * (
            (excess > 0) | (seen.prices > 0)
        )
        agreement = excess * last_excess
        gain = torch.where(
            agreement < 0, gain * rule.shrinkage, gain * (1 + rule.growth * (agreement > 0))
        )
        gain = gain.clamp_max(rule.largest_gain)
        change = torch.maximum(pace * gain * excess + rule.momentum * last_change, -seen.prices)
        # No one power suits every network, so the bound's candidates take turns.
        power = EVIDENCE_POWERS[iteration % len(EVIDENCE_POWERS)]
        return Step(
            change,
            (seen.prices + 1e-3) * seen.relative_load**power,
            (gain, excess, change, seen.progress, pace),
        )
