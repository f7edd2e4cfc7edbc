"""RedTE's replay buffer."""

from typing import Any, NamedTuple

import torch
from torch import Tensor


class Transitions(NamedTuple):
    states: Tensor
    actions: Tensor
    rewards: Tensor
    next_states: Tensor


class ReplayBuffer:
    """The most recent ``capacity`` transitions."""

    def __init__(self, capacity: int) -> None:
        self.capacity, self.written = capacity, 0
        self.columns: list[Tensor] = []

    def add(self, batch: Transitions) -> None:
        if not self.columns:
            self.columns = [column.new_zeros(self.capacity, *column.shape[1:]) for column in batch]
        count = min(len(batch.rewards), self.capacity)
        rows = (self.written + torch.arange(count, device=batch.rewards.device)) % self.capacity
        for stored, column in zip(self.columns, batch, strict=True):
            stored[rows] = column[:count]
        self.written += count

    def state(self) -> dict[str, Any]:
        return {"written": self.written, "columns": self.columns}

    def load_state(self, state: dict[str, Any], device: torch.device) -> None:
        self.written = state["written"]
        self.columns = [column.to(device) for column in state["columns"]]

    def sample(self, count: int) -> Transitions:
        rows = torch.randint(
            min(self.written, self.capacity), (count,), device=self.columns[0].device
        )
        return Transitions(*(column[rows] for column in self.columns))
