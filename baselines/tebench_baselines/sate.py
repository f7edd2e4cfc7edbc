"""SaTE (SIGCOMM 2025): attention over the topology, then from links and pairs to paths."""

from typing import Self

import torch
from pydantic import Field, model_validator
from torch import Tensor, nn
from torch.nn.functional import leaky_relu
from torch_geometric.nn import GATConv

import tebench
from tebench import Paths, Problem, Setup
from tebench_baselines.parts.graphs import batched_topology, copies_of, link_path_edges
from tebench_baselines.parts.layers import log_capacity, mlp, relative_capacity, relative_demand
from tebench_baselines.parts.policy_gradient import GaussianPolicy, PolicyOptions


def pair_path_edges(paths: Paths, device: torch.device) -> Tensor:
    """``[2, P * K]`` from each pair to each of its path slots."""
    slots = torch.arange(paths.exists.size, device=device)
    return torch.stack((slots // paths.k, slots))


class Sate(GaussianPolicy):
    """Three attention GNNs, trained by policy gradient."""

    supports = tebench.Supports(any_path_order=True, any_units=True)

    class Options(PolicyOptions):
        learning_rate: float = Field(3e-3, gt=0)
        width: int = Field(32, ge=1)
        heads: int = Field(2, ge=1)

        @model_validator(mode="after")
        def _heads_divide_width(self) -> Self:
            if self.width % self.heads:
                raise ValueError("width must be a multiple of heads")
            return self

    def __init__(self, options: Options, setup: Setup) -> None:
        super().__init__(options, setup)
        width, heads = options.width, options.heads

        def attention(edge_dim: int | None = None) -> GATConv:
            sizes = (width, width)
            return GATConv(sizes, width // heads, heads, add_self_loops=False, edge_dim=edge_dim)

        self.node_input, self.path_input, self.pair_input = (nn.Linear(1, width) for _ in range(3))
        self.over_topology = nn.ModuleList(attention(edge_dim=1) for _ in range(2))
        self.link_from_ends = nn.Linear(2 * width + 1, width)
        self.links_to_paths, self.pairs_to_paths = attention(), attention()
        self.decoder = mlp([2 * width, width, 1], output_scale=0.1)

    def means(self, problem: Problem) -> Tensor:
        (size, pairs), k = problem.demand.shape, problem.paths.k
        # Demand enters last, so the first two stages serve the batch while capacities stand still.
        from_links = self.embed_paths(problem, self.embed_links(problem))
        from_links = from_links.expand(size, -1, -1).flatten(0, 1)
        demand = leaky_relu(self.pair_input(relative_demand(problem).log1p().view(-1, 1)))
        edges = copies_of(problem.derived(pair_path_edges), (pairs, pairs * k), size)
        from_pairs = from_links + leaky_relu(self.pairs_to_paths((demand, from_links), edges))
        return self.decoder(torch.cat((from_links, from_pairs), dim=1)).view(size, pairs, k)

    def embed_links(self, problem: Problem) -> Tensor:
        """``[1 or B, E, width]``."""
        capacity = relative_capacity(problem)
        features, edge_index = batched_topology(problem, capacity)
        nodes = self.node_input(features[:, 1:])
        on_edges = log_capacity(problem)[: len(capacity)].reshape(-1, 1)
        for attention in self.over_topology:
            nodes = nodes + leaky_relu(attention(nodes, edge_index, on_edges))
        ends = [nodes.index_select(0, side) for side in edge_index]
        return leaky_relu(self.link_from_ends(torch.cat((*ends, on_edges), dim=1))).view(
            *capacity.shape, -1
        )

    def embed_paths(self, problem: Problem, links: Tensor) -> Tensor:
        """``[1 or B, P * K, width]``, starting from each path's length relative to the mean."""
        count, link_count, _ = links.shape
        lengths = problem.path_sum(torch.ones_like(problem.capacity[:1])).reshape(-1, 1)
        paths = self.path_input(lengths / lengths.mean()).repeat(count, 1)
        edges = copies_of(problem.derived(link_path_edges), (link_count, len(lengths)), count)
        paths = paths + leaky_relu(self.links_to_paths((links.flatten(0, 1), paths), edges))
        return paths.view(count, len(lengths), -1)
