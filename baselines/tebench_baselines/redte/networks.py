"""RedTE's actors and critic. N nodes each have up to M pairs and up to L outgoing links."""

from itertools import pairwise

import numpy as np
import torch
from torch import Tensor, nn
from torch.func import functional_call

from tebench import Paths
from tebench_baselines.parts.layers import mlp

ACTOR_LAYERS = (64, 32, 64)
CRITIC_LAYERS = (128, 32, 64)


class ByNode(nn.Module):
    """Lays out values of pairs or links by the node that owns them, padded with zeros."""

    place: Tensor

    def __init__(self, owner: np.ndarray, node_count: int) -> None:
        super().__init__()
        order = np.argsort(owner, kind="stable")
        rank = np.empty_like(order)
        rank[order] = np.arange(len(owner)) - np.searchsorted(owner[order], owner[order])
        self.shape = (node_count, int(rank.max()) + 1)
        self.register_buffer(
            "place", torch.from_numpy(owner * self.shape[1] + rank), persistent=False
        )

    def spread(self, values: Tensor) -> Tensor:
        """``[B, items, ...]`` → ``[B, N, most items, ...]``."""
        padded = values.new_zeros(len(values), self.shape[0] * self.shape[1], *values.shape[2:])
        return padded.index_copy(1, self.place, values).unflatten(1, self.shape)

    def collect(self, values: Tensor) -> Tensor:
        return values.flatten(1, 2).index_select(1, self.place)


class Layout(nn.Module):
    """What each node sees and sets."""

    absent: Tensor  # [K, 1, N, M] far below any logit for a missing path, and otherwise 0
    has_pair: Tensor  # [1, N, M] 0 for padding

    def __init__(self, paths: Paths) -> None:
        super().__init__()
        self.node_count, self.k = paths.topology.node_count, paths.k
        self.pairs = ByNode(paths.source, self.node_count)
        self.links = ByNode(paths.topology.tail, self.node_count)
        self.state_size = self.pairs.shape[1] + 2 * self.links.shape[1]
        self.action_size = self.pairs.shape[1] * self.k
        exists = self.pairs.spread(torch.tensor(paths.exists)[None]).movedim(3, 0).contiguous()
        self.register_buffer("absent", -1e30 * ~exists, persistent=False)
        self.register_buffer("has_pair", exists.any(dim=0).float(), persistent=False)

    def states(self, demand: Tensor, utilisation: Tensor, capacity: Tensor) -> Tensor:
        """``[B, N, M + 2L]``."""
        parts = (
            self.pairs.spread(demand),
            self.links.spread(utilisation),
            self.links.spread(capacity),
        )
        return torch.cat(parts, dim=2)

    def ratios(self, logits: Tensor) -> Tensor:
        """``[B, N, M * K]`` logits → actions. Failed paths are left to the caller."""
        # A softmax over a last axis as short as K is several times slower than over another.
        by_path = logits.unflatten(2, (-1, self.k)).movedim(3, 0)
        return ((by_path + self.absent).softmax(dim=0) * self.has_pair).movedim(0, 3).flatten(2)

    def splits(self, logits: Tensor) -> Tensor:
        """``[B, N, M * K]`` → ``[B, P, K]``."""
        return self.pairs.collect(self.ratios(logits).unflatten(2, (-1, self.k)))

    def actions(self, splits: Tensor) -> Tensor:
        """``[B, P, K]`` → ``[B, N, M * K]``."""
        return self.pairs.spread(splits).flatten(2)


class Actors(nn.Module):
    """A separate MLP for each node, evaluated together."""

    def __init__(self, layout: Layout) -> None:
        super().__init__()
        sizes = list(pairwise((layout.state_size, *ACTOR_LAYERS, layout.action_size)))
        nodes = layout.node_count
        self.weights = nn.ParameterList(torch.randn(nodes, a, b) * (2 / a) ** 0.5 for a, b in sizes)
        self.biases = nn.ParameterList(torch.zeros(nodes, 1, b) for _, b in sizes)
        self.weights[-1].data *= 0.01

    def forward(self, states: Tensor) -> Tensor:
        """``[B, N, state]`` → ``[B, N, M * K]`` logits."""
        hidden = states.transpose(0, 1)
        for depth, (weight, bias) in enumerate(zip(self.weights, self.biases, strict=True)):
            hidden = torch.baddbmm(bias, hidden.relu() if depth else hidden, weight)
        return hidden.transpose(0, 1)


class Critic(nn.Module):
    """Q of all nodes' states and actions.

    It reads each action as flows, the ratios times the demand in the state. Link loads are sums
    of flows, so one layer can form them; from bare ratios it would first have to learn to multiply.
    """

    def __init__(self, layout: Layout) -> None:
        super().__init__()
        self.most_pairs, self.k = layout.pairs.shape[1], layout.k
        self.of_states = nn.Linear(layout.node_count * layout.state_size, CRITIC_LAYERS[0])
        self.of_actions = nn.Linear(
            layout.node_count * layout.action_size, CRITIC_LAYERS[0], bias=False
        )
        self.rest = nn.Sequential(nn.ReLU(), mlp([*CRITIC_LAYERS, 1], nn.ReLU))

    def forward(self, states: Tensor, actions: Tensor) -> Tensor:
        """``[B]``."""
        return self.rest(self.first_layer(states, actions))[:, 0]

    def first_layer(self, states: Tensor, actions: Tensor) -> Tensor:
        flows = self._flows(states, actions)
        return self.of_states(states.flatten(1)) + self.of_actions(flows.flatten(1))

    def with_changes(self, first_layer: Tensor, states: Tensor, changes: Tensor) -> Tensor:
        """``[B, N]`` Q as each node in turn adds its ``changes``. Only those get a gradient."""
        by_node = self.of_actions.weight.detach().unflatten(1, changes.shape[1:]).permute(1, 2, 0)
        joint = first_layer.detach().baddbmm(self._flows(states, changes).transpose(0, 1), by_node)
        frozen = {name: weight.detach() for name, weight in self.rest.named_parameters()}
        return functional_call(self.rest, frozen, joint)[..., 0].T

    def _flows(self, states: Tensor, actions: Tensor) -> Tensor:
        demand = states[:, :, : self.most_pairs, None]
        return (actions.unflatten(2, (-1, self.k)) * demand).flatten(2)
