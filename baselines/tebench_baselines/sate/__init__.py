"""SaTE (SIGCOMM 2025): attention over the topology, then from links and pairs to paths."""

from typing import Any, ClassVar, Literal, Self, cast

import torch
from pydantic import Field, model_validator
from torch import Tensor, nn
from torch.nn.functional import embedding_bag, leaky_relu, linear
from torch_geometric.nn import GATConv

import tebench
from tebench import Problem, Setup
from tebench_baselines.parts.graphs import batched_topology, bucket_paths
from tebench_baselines.parts.layers import demand_input, log_capacity, mlp, relative_capacity
from tebench_baselines.parts.memory import in_groups, kept_on_topology, pair_blocks
from tebench_baselines.parts.policy_gradient import GaussianPolicy, PolicyOptions
from tebench_baselines.sate.plain import plain_means

HOPS_A_STEP = 250_000


class Sate(GaussianPolicy):
    """Three attention GNNs, trained by policy gradient.

    The `GATConv` stages run over the topology, from links to paths, and from pairs to paths. An MLP
    gives each path's logit, and a layer mixes the K logits of a pair. `propagation=edges` runs the
    plain form, which at the default options gives the same values.

    On a full mesh with equal capacities, such as MetaWEB-PoD, SaTE can tell paths apart only by
    their length, so it first learns to send everything directly. The mixing layer lets it leave
    that plateau, and with `mixes_paths=false` it may stay there.

    It differs from the paper in these ways:

    - It is trained by policy gradient with TEAL's advantage, as the Geminet paper treats it, and
      never on the LP's solutions.
    - The edge feature from a link to a path is the logarithm of the link's capacity. The mixing
      layer starts as the identity.
    - A path starts from its relative length, and pairs with no demand are not pruned.
    - The first two stages are kept while the topology stands still, as HARP's encoder is.
    """

    revision = 1
    supports = tebench.Supports(any_units=True, objectives=("mlu", "flow"))
    former_options: ClassVar = {
        "marks_failures": False,
        "edge_features": False,
        "mixes_paths": False,
    }

    class Options(PolicyOptions):
        learning_rate: float = Field(1e-3, gt=0)
        width: int = Field(128, ge=1)
        heads: int = Field(4, ge=1)
        edge_features: bool = True
        mixes_paths: bool = True
        propagation: Literal["tree", "edges"] = "tree"

        @model_validator(mode="after")
        def _heads_divide_width(self) -> Self:
            if self.width % self.heads:
                raise ValueError("width must be a multiple of heads")
            return self

    def __init__(self, options: Options, setup: Setup) -> None:
        super().__init__(options, setup)
        width, heads, k = options.width, options.heads, setup.paths.k

        def attention(edge_dim: int | None = None) -> GATConv:
            sizes = (width, width)
            return GATConv(sizes, width // heads, heads, add_self_loops=False, edge_dim=edge_dim)

        self.node_input, self.path_input, self.pair_input = (nn.Linear(1, width) for _ in range(3))
        self.over_topology = nn.ModuleList(attention(edge_dim=1) for _ in range(2))
        self.link_from_ends = nn.Linear(2 * width + 1, width)
        self.links_to_paths = attention(1 if options.edge_features else None)
        self.pairs_to_paths = attention()
        self.decoder = mlp([2 * width, width, 1], output_scale=0.1)
        self.within_pair: nn.Module = nn.Identity()
        if options.mixes_paths:
            self.within_pair = nn.Linear(k, k)
            nn.init.eye_(self.within_pair.weight)
            nn.init.zeros_(self.within_pair.bias)

    @classmethod
    def defaults(cls, setup: Setup) -> dict[str, Any]:
        by_size = super().defaults(setup)
        if not by_size:
            return {}
        schedule = {"steps": 300, "batch_size": 2, "learning_rate": 3e-3, "validations": 4}
        return by_size | schedule | in_groups(setup.paths.hop_count, HOPS_A_STEP)

    @classmethod
    def search_space(cls, setup: Setup) -> dict[str, list[Any]]:
        return super().search_space(setup) | {"width": [128, 64, 32], "heads": [4, 2, 1]}

    def means(self, problem: Problem) -> Tensor:
        """`plain_means`, with no vector for each hop.

        The decoder reads (a path's embedding, that plus its pair's message). Its first layer is
        linear, so the path's part is applied once for a topology.
        """
        if self.options.propagation == "edges":
            return plain_means(self, problem)
        of_paths = kept_on_topology(self, problem, lambda: self.embed_paths(problem))
        demand, width = demand_input(problem).log1p()[:, :, None], self.options.width
        first, last, logits = self._first_layer, cast(nn.Linear, self.decoder[2]), []
        for pairs in pair_blocks(problem, width):
            # A path has one pair, so that attention's only weight is 1.
            pair = self.pairs_to_paths.lin_src(leaky_relu(self.pair_input(demand[:, pairs])))
            of_pairs = linear(leaky_relu(pair + self.pairs_to_paths.bias), first.weight[:, width:])
            hidden = leaky_relu(of_paths[:, pairs] + of_pairs[:, :, None], inplace=True)
            logits.append(last(hidden)[..., 0])
        return self.within_pair(torch.cat(logits, dim=1) * problem.exists)

    def embed_links(self, problem: Problem) -> Tensor:
        """``[1 or B, E, width]``."""
        capacity = relative_capacity(problem)
        features, edge_index = batched_topology(problem, capacity)
        nodes = self.node_input(features[:, 1:])
        on_edges = self.edge_features(problem).flatten(0, 1)
        for attention in self.over_topology:
            nodes = nodes + leaky_relu(attention(nodes, edge_index, on_edges))
        ends = [nodes.index_select(0, side) for side in edge_index]
        return leaky_relu(self.link_from_ends(torch.cat((*ends, on_edges), dim=1))).view(
            *capacity.shape, -1
        )

    @property
    def _first_layer(self) -> nn.Linear:
        return cast(nn.Linear, self.decoder[0])

    def edge_features(self, problem: Problem) -> Tensor:
        """``[1 or B, E, 1]``."""
        count = len(problem.distinct_capacity)
        return log_capacity(problem, self.options.marks_failures)[:count, :, None]

    def embed_paths(self, problem: Problem) -> Tensor:
        """``[1 or B, P, K, width]`` each path's embedding, after the decoder's first layer."""
        gat, first, width = self.links_to_paths, self._first_layer, self.options.width
        values = gat.lin_src(self.embed_links(problem)).unflatten(2, (gat.heads, -1))
        scores = (values * gat.att_src).sum(dim=3)
        if self.options.edge_features:
            edges = gat.lin_edge(self.edge_features(problem)).unflatten(2, (gat.heads, -1))
            values, scores = values + edges, scores + (edges * gat.att_edge).sum(dim=3)
        # A path starts from its length relative to the mean, so a block's paths all start alike.
        mean_length = problem.paths.hop_count / problem.paths.exists.size
        weight = first.weight[:, :width] + first.weight[:, width:]

        def embed(links: Tensor) -> Tensor:
            start = self.path_input(values.new_full((1,), links.shape[1] / mean_length))
            own = (gat.lin_dst(start).view_as(gat.att_dst) * gat.att_dst).sum(dim=2)
            message = _attend(links, leaky_relu(scores + own, gat.negative_slope), values)
            return linear(start + leaky_relu(message + gat.bias), weight, first.bias)

        buckets = problem.derived(bucket_paths)
        embedded = values.new_zeros(len(values), problem.paths.exists.size, width)
        if values.requires_grad:  # Each write in place would copy the whole gradient.
            blocks = torch.cat([embed(links) for links in buckets.links], dim=1)
            embedded = embedded.index_copy(1, torch.cat(buckets.slots), blocks)
        else:
            for slots, links in zip(*buckets, strict=True):
                embedded.index_copy_(1, slots, embed(links))
        return embedded.unflatten(1, problem.exists.shape)


def _attend(links: Tensor, scores: Tensor, values: Tensor) -> Tensor:
    """What `GATConv` sends from links to paths, without a vector for every hop.

    ``links`` ``[n, L]``, ``scores`` ``[C, E, heads]`` and ``values`` ``[C, E, heads, width]`` →
    ``[C, n, heads * width]``.
    """
    count, link_count, heads = scores.shape
    tables = torch.arange(count * heads, dtype=links.dtype, device=links.device)
    rows = (tables[:, None, None] * link_count + links).flatten(0, 1)
    weights = scores.mT.flatten().index_select(0, rows.flatten()).view_as(rows).softmax(dim=1)
    table = values.transpose(1, 2).flatten(0, 2)
    sums = embedding_bag(rows, table, mode="sum", per_sample_weights=weights)
    return sums.view(count, heads, len(links), -1).transpose(1, 2).flatten(2)
