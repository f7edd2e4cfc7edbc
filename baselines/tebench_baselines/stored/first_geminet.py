"""Revision 1 of `geminet`, whose steps have no bound and whose MLP 2 reads asinh λ."""

from collections.abc import Callable
from typing import Literal

import torch
from torch import Tensor

from tebench import Setup
from tebench_baselines.geminet import Geminet
from tebench_baselines.parts.layers import mlp


class FirstGeminet(Geminet):
    revision = 1

    class Options(Geminet.Options):
        scored_iterates: Literal[1] = 1
        version: Literal[1] = 1

    def __init__(self, options: Options, setup: Setup) -> None:
        super().__init__(options, setup)
        self.mlp2 = mlp([4, *[options.mlp2_width] * options.mlp2_layers, 1], output_scale=0.1)
        del self.log_step, self.log_decay

    def step_sizes(self, count: int) -> Tensor:
        return self.input_scales.new_ones(count)

    def direction(
        self,
        mlp2: Callable[[Tensor], Tensor],
        load: Tensor,
        prices: Tensor,
        capacity: Tensor,
        progress: Tensor,
    ) -> Tensor:
        inputs = torch.stack((load, prices.asinh(), capacity, progress), dim=-1)
        return mlp2(inputs).squeeze(-1)
