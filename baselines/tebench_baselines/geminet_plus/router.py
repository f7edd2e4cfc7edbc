"""The learned price update: a small recurrent cell that every link runs on its own."""

import torch
from torch import Tensor, nn

from tebench_baselines.parts.layers import mlp
from tebench_baselines.parts.price_iteration import Observation, Step

FEATURES = 12
LOG_STEP_RANGE = 2.5
"""A link's step size is learned, between e to the minus and the plus of this."""


class Router(nn.Module):
    def __init__(self, state: int = 12, hidden: int = 32) -> None:
        super().__init__()
        self.state_size = state
        self.cell = mlp(
            [FEATURES + state, hidden, hidden, 2 * state + 3], nn.SiLU, output_scale=0.1
        )

    def forward(self, seen: Observation, memory: tuple[Tensor, ...]) -> Step:
        log_load, log_progress = (seen.relative_load + 0.01).log(), (seen.progress + 1e-6).log()
        state, last_prices, last_load, last_progress = memory or (
            seen.prices.new_zeros(self.state_size, *seen.prices.shape),
            seen.prices,
            log_load,
            log_progress,
        )
        excess, mlu_change = (
            log_load - (seen.target + 0.01).log(),
            log_progress - last_progress,
        )
        features = torch.broadcast_tensors(
            seen.relative_load.clamp_max(3),  # Only total flow has loads above 1.
            seen.relative_load.clamp_max(1.1).square().square().square(),
            excess / 2,
            (10 * excess).tanh(),
            (4 * (log_load - last_load + mlu_change)).asinh() / 2,
            seen.prices.log1p() / 2,
            (4 * seen.prices).tanh(),
            (2 * (seen.prices - last_prices)).asinh() / 2,
            (seen.log_capacity / 2).tanh(),
            seen.progress,
            (20 * mlu_change).tanh(),
            (5 * (1 - seen.target)).tanh(),
        )
        outputs = self._by_columns(torch.cat((torch.stack(features), state)))
        proposal, gate, (direction, step_size, relevance) = outputs.split(
            (self.state_size, self.state_size, 3)
        )
        state = torch.lerp(state, proposal.tanh(), gate.sigmoid())
        # The excess alone already moves prices the right way; the cell learns what to add.
        change = (LOG_STEP_RANGE * step_size.tanh()).exp() * (direction + excess + 0.2).tanh()
        weight = (4 * relevance + 8 * log_load).log_softmax(dim=1).clamp_min(-30).exp()
        evidence = (seen.prices.detach() + 1e-2) * weight
        return Step(change, evidence, (state, seen.prices, log_load, log_progress))

    def _by_columns(self, inputs: Tensor) -> Tensor:
        """The cell on ``[features, B, E]``. With features first, every slice is contiguous."""
        hidden = inputs.flatten(1)
        for layer in self.cell:
            if isinstance(layer, nn.Linear):
                hidden = layer.bias[:, None].addmm(layer.weight, hidden)
            else:
                hidden = layer(hidden)
        return hidden.view(-1, *inputs.shape[1:])
