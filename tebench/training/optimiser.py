"""One training step, the same for every method: Adam, cosine decay and gradient clipping."""

import math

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

    def step(self, problem: Problem, actual: Problem, progress: float, check: bool = True) -> None:
        """Descend once. ``progress`` runs from 0 to 1 over the training."""
        self.method.train()
        loss = self.method.loss(problem, actual)
        loss.backward()
        size = loss.detach()
        for group, rate in zip(self.adam.param_groups, self.rates, strict=True):
            group["lr"] = rate * (1 + math.cos(math.pi * progress)) / 2
            if clip := self.method.options.gradient_clip:
                size = size + torch.nn.utils.clip_grad_norm_(group["params"], clip)
        if check and not size.isfinite():
            raise Diverged("the loss or its gradient is not finite")
        self.adam.step()
        self.adam.zero_grad()
