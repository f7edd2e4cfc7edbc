"""One training step, the same for every method: Adam with gradient clipping."""

import torch

from tebench.errors import TebenchError
from tebench.methods.method import Method
from tebench.network.problem import Problem


class Diverged(TebenchError):
    """Training reached values that are not finite."""


def is_trainable(method: Method) -> bool:
    return any(weight.requires_grad for weight in method.parameters())


class Optimiser:
    def __init__(self, method: Method) -> None:
        self.method = method
        groups = method.parameter_groups()
        # The fused step needs no copies of the weights, which for DOTE on KDL are gigabytes.
        fused = all(w.device.type in ("cpu", "cuda") for group in groups for w in group["params"])
        self.adam = torch.optim.Adam(groups, lr=method.options.learning_rate, fused=fused)
        self.rates = [group["lr"] for group in self.adam.param_groups]

    def step(
        self, problem: Problem, actual: Problem, rate_share: float = 1.0, check: bool = True
    ) -> None:
        """Descend once, at ``rate_share`` of each parameter group's full learning rate."""
        self.method.train()
        loss = self.method.loss(problem, actual)
        loss.backward()
        size = loss.detach()
        for group, rate in zip(self.adam.param_groups, self.rates, strict=True):
            group["lr"] = rate * rate_share
            if clip := self.method.options.gradient_clip:
                size = size + torch.nn.utils.clip_grad_norm_(group["params"], clip)
        if check and not size.isfinite():
            raise Diverged("the loss or its gradient is not finite")
        self.adam.step()
        self.adam.zero_grad()
