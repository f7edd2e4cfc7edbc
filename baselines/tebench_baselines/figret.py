"""FIGRET (SIGCOMM 2024): DOTE, with a penalty for putting a bursty pair on few paths."""

from typing import Any

from pydantic import Field
from torch import Tensor

import tebench
from tebench import Problem, Setup
from tebench_baselines.dote import Dote
from tebench_baselines.parts.layers import safe_divide


class Figret(Dote):
    """DOTE with a penalty that spreads bursty pairs. With exact demand it is `dote`.

    The penalty is each pair's standard deviation in training, times its largest split ratio. It
    shares DOTE's differences from the paper. The authors' version has four hidden layers and a
    `burst_weight` of 0.03, and both are in the search space.
    """

    revision = 1
    supports = tebench.Supports(
        changing_graphs=False, exact_demand=False, history=True, any_units=True
    )

    class Options(Dote.Options):
        burst_weight: float = Field(0.1, ge=0)

    @classmethod
    def search_space(cls, setup: Setup) -> dict[str, list[Any]]:
        sizes = super().search_space(setup)
        return {"learning_rate": sizes["learning_rate"], "burst_weight": [0.1, 0.03]} | sizes

    def loss(self, problem: Problem, actual: Problem) -> Tensor:
        splits = self(problem)
        congestion = tebench.mlu_loss(
            actual.utilisation(actual.link_loads(splits)), self.options.sharpness
        )
        exposure = (self.deviation * splits.amax(dim=2)).mean(dim=1)
        return (
            congestion + self.options.burst_weight * safe_divide(exposure, exposure.detach()).mean()
        )
