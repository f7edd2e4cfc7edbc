"""RedTE (SIGCOMM 2024): an actor at each node sets its own pairs' splits from local state."""

import copy
from collections.abc import Iterable, Iterator
from typing import Any, ClassVar

import torch
from pydantic import Field
from torch import Tensor
from torch.nn.functional import mse_loss

import tebench
from tebench import Problem, Setup
from tebench_baselines.parts.layers import even_split, last, relative_capacity, safe_divide
from tebench_baselines.redte.networks import Actors, Critic, Layout
from tebench_baselines.redte.replay import ReplayBuffer, Transitions

ENTRIES_A_DESTINATION = 100
BUFFER_RATIOS = 40_000_000
ON_LARGE_NETWORKS = {
    "steps": 1500,  # The usual few hundred would nearly all go to the critic's head start.
    "minibatch": 32,
    "learning_rate": 1e-3,
    "critic_learning_rate": 2e-5,  # Its first layer has an input for every path.
}


class RedTE(tebench.Method):
    """An actor at each node acts on local state; trained by MADDPG with a global critic.

    An actor sees its own demands and its links' utilisation and capacity, and sets its pairs'
    splits for the next step. The reward is minus the MLU, and minus the rule entries that the
    busiest node rewrites. RedTE is the least stable method here, and early in training it is often
    worse than an even split.

    It differs from the paper in these ways:

    - There is one critic for all actors, since they share the reward. It reads actions as flows,
      learns at 0.003 in place of 0.001, and trains alone for the first 200 steps.
    - With over 50,000 paths, the critic learns at 0.00002 and the actors at 0.001, from
      minibatches of 32. At the usual rates they stay near an even split there.
    - The reward's MLU is relative to the even split's. The discount is low, because an action
      barely affects the next reward. Exploration is Gaussian noise on the logits, and large logits
      are penalised.
    - A failed link shows as 10 times the typical MLU, where the paper has about 1000%.
    - Training replays the windows of the trace in random order. At test time the control loop runs
      over the window from an even split, so that each snapshot is scored on its own.
    """

    revision = 1
    supports = tebench.Supports(
        changing_graphs=False, exact_demand=False, history=True, any_units=True
    )
    former_options: ClassVar = {"failed_utilisation": 0.0}
    steady_options: ClassVar = {"critic_head_start": 0}
    demand_unit: Tensor
    utilisation_unit: Tensor

    class Options(tebench.Options):
        steps: int = Field(3000, ge=0)
        learning_rate: float = Field(1e-4, gt=0)
        replays: int = Field(3, ge=1)
        critic_learning_rate: float = Field(3e-3, gt=0)
        discount: float = Field(0.1, ge=0, lt=1)
        rule_weight: float = Field(1e-4, ge=0)
        exploration: float = Field(1.0, ge=0)
        target_rate: float = Field(0.01, gt=0, le=1)
        buffer_size: int = Field(50_000, ge=1)
        minibatch: int = Field(256, ge=1)
        logit_weight: float = Field(3e-3, ge=0)
        critic_head_start: int = Field(200, ge=0)
        updates_per_run: int = Field(4, ge=1)
        failed_utilisation: float = Field(10.0, ge=0)

    def __init__(self, options: Options, setup: Setup) -> None:
        super().__init__(options, setup)
        self.layout = Layout(setup.paths)
        self.actors, self.critic = Actors(self.layout), Critic(self.layout)
        self.target_actors = copy.deepcopy(self.actors).requires_grad_(False)
        self.target_critic = copy.deepcopy(self.critic).requires_grad_(False)
        self.replay, self.updates = ReplayBuffer(options.buffer_size), 0
        self.register_buffer("demand_unit", torch.ones(()))
        self.register_buffer("utilisation_unit", torch.ones(()))

    @classmethod
    def defaults(cls, setup: Setup) -> dict[str, Any]:
        """A transition holds every path's ratio, so a larger network gets a shorter buffer."""
        affordable = max(1000, BUFFER_RATIOS // setup.paths.path_count)
        by_size = super().defaults(setup)
        own = ON_LARGE_NETWORKS if by_size else {}
        return by_size | own | {"buffer_size": min(50_000, affordable)}

    @classmethod
    def search_space(cls, setup: Setup) -> dict[str, list[Any]]:
        is_large = bool(super().defaults(setup))
        return {
            "learning_rate": [1e-3, 1e-4] if is_large else [1e-4, 1e-3],
            "exploration": [1.0, 2.0],
            "critic_learning_rate": [2e-5, 1e-4] if is_large else [3e-3, 1e-3],
        }

    def prepare(self, training: Iterable[Problem]) -> None:
        """Find the typical demand and MLU, so that states are of order 1."""
        typical = [
            torch.stack((batch.demand.square().mean().sqrt(), batch.mlu(_even(batch)).mean()))
            for batch in training
        ]
        self.demand_unit, self.utilisation_unit = torch.stack(typical).mean(dim=0).clone()

    def parameter_groups(self) -> list[dict[str, Any]]:
        critic = {"params": list(self.critic.parameters()), "lr": self.options.critic_learning_rate}
        return [{"params": list(self.actors.parameters())}, critic]

    def training_state(self) -> dict[str, Any]:
        return {"updates": self.updates, "replay": self.replay.state()}

    def load_training_state(self, state: dict[str, Any]) -> None:
        self.updates = state["updates"]
        self.replay.load_state(state["replay"], self.demand_unit.device)

    def forward(self, problem: Problem) -> Tensor:
        return last(splits for _, splits in self.control(problem, noise=0.0))

    def control(self, problem: Problem, noise: float) -> Iterator[tuple[Tensor, Tensor]]:
        """Run the closed loop over the history, from an even split.

        Yields the state at each past time, and the splits that the actors set for the next.
        """
        assert problem.history is not None
        splits = _even(problem)
        for demand in problem.history.unbind(dim=1):
            states = self.observe(problem.with_demand(demand), splits)
            logits = self.actors(states)
            splits = self.layout.splits(
                logits + noise * torch.randn_like(logits) if noise else logits
            )
            yield states, splits

    def observe(self, moment: Problem, splits: Tensor) -> Tensor:
        utilisation = safe_divide(
            moment.utilisation(moment.link_loads(splits)), self.utilisation_unit
        )
        utilisation = utilisation.masked_fill(moment.capacity == 0, self.options.failed_utilisation)
        return self.layout.states(
            safe_divide(moment.demand, self.demand_unit),
            utilisation,
            relative_capacity(moment).expand_as(utilisation),
        )

    def loss(self, problem: Problem, actual: Problem) -> Tensor:
        """One MADDPG update: the critic's error, less each actor's value under a frozen critic."""
        if self.updates % self.options.updates_per_run == 0:
            self.explore(problem, actual)
        self.updates += 1
        states, actions, rewards, next_states = self.replay.sample(self.options.minibatch)
        with torch.no_grad():
            self.move_targets()
            next_actions = self.layout.ratios(self.target_actors(next_states))
            ahead = self.target_critic(next_states, next_actions)
        first_layer = self.critic.first_layer(states, actions)
        wanted = rewards + self.options.discount * ahead
        error = mse_loss(self.critic.rest(first_layer)[:, 0], wanted)
        if self.updates <= self.options.critic_head_start:
            return error
        logits = self.actors(states)
        values = self.critic.with_changes(first_layer, states, self.layout.ratios(logits) - actions)
        # Saturated logits would end both exploration and the gradient.
        penalty = self.options.logit_weight * logits.square().mean(dim=2)
        return error + (penalty - values).sum(dim=1).mean()

    @torch.no_grad()
    def explore(self, problem: Problem, actual: Problem) -> None:
        """Act with noise over a short run of the trace, and remember what followed."""
        assert problem.history is not None
        states, splits = zip(*self.control(problem, self.options.exploration), strict=True)
        # All moments of all runs as one batch, oldest first.
        arrived = torch.cat((*problem.history.unbind(dim=1)[1:], actual.demand))
        rows = torch.arange(len(actual.demand), device=actual.device).repeat(len(states))
        moments, chosen = actual.select(rows).with_demand(arrived), torch.cat(splits)
        rewards = self.reward(moments, chosen, torch.cat((_even(problem), *splits[:-1])))
        followed = self.observe(moments, chosen)
        self.replay.add(
            Transitions(torch.cat(states), self.layout.actions(chosen), rewards, followed)
        )

    def reward(self, moment: Problem, splits: Tensor, previous: Tensor) -> Tensor:
        """``[B]`` minus the MLU, and minus the rule entries that the busiest node rewrites.

        The MLU is relative to the even split's, which no action affects. Otherwise the traffic's
        own swings would drown the actions' effect.
        """
        entries = [(ENTRIES_A_DESTINATION * ratios).round() for ratios in (splits, previous)]
        rewritten = self.layout.actions((entries[0] - entries[1]).abs()).sum(dim=2).amax(dim=1) / 2
        congestion = safe_divide(moment.mlu(splits), moment.mlu(_even(moment)))
        return -congestion - self.options.rule_weight * rewritten

    def move_targets(self) -> None:
        for target, online in (
            (self.target_actors, self.actors),
            (self.target_critic, self.critic),
        ):
            for slow, fast in zip(target.parameters(), online.parameters(), strict=True):
                slow.lerp_(fast, self.options.target_rate)


def _even(problem: Problem) -> Tensor:
    return problem.derived(even_split).expand(len(problem.demand), -1, -1)
