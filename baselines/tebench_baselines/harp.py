"""HARP (SIGCOMM 2024): a GCN and a transformer embed the paths; a recurrent unit refines them."""

from collections.abc import Iterator
from itertools import product
from typing import Any, ClassVar

import numpy as np
import torch
from pydantic import Field
from torch import Tensor, nn
from torch.nn.functional import leaky_relu
from torch_geometric.nn import GCNConv

import tebench
from tebench import Paths, Problem, Setup
from tebench_baselines.parts.graphs import batched_topology, bucket_paths
from tebench_baselines.parts.layers import last, mlp, relative_capacity, relative_demand
from tebench_baselines.parts.memory import in_groups, kept_on_topology, pair_blocks, recomputed
from tebench_baselines.parts.path_update import refine

HOPS_A_STEP = 250_000
SWINGING_PATHS = 5_000_000
"""From this size on, as on ASN, validation swings at the higher rate."""


def first_tokens(paths: Paths, device: torch.device) -> Tensor:
    """``[P, K]`` where each path's summary lies, with all buckets' tokens laid end to end.

    A path is its summary token followed by its links.
    """
    lengths = paths.lengths().ravel().astype(np.int64)
    order = np.argsort(lengths, kind="stable")
    sizes, first = (lengths + (lengths > 0))[order], np.empty_like(lengths)
    first[order] = np.cumsum(sizes) - sizes
    return torch.from_numpy(first).view(-1, paths.k).to(device)


class Harp(tebench.Method):
    """Embeds paths with a GCN and a transformer, then refines their logits recurrently.

    Capacity-weighted `GCNConv` layers embed the nodes, and a link is the sum of its ends beside its
    capacity. A transformer encoder with no positions reads each path's links and a summary token.
    An MLP gives the first logits, and a recurrent unit refines them from the encoder's output at
    each path's busiest link. While the topology stands still, the encoder runs once a batch in
    training and once in all at inference, as in the authors' code. With `checkpointing`, the
    backward pass recomputes the activations.

    It differs from the paper in these ways:

    - Node features are logarithms. The recurrent unit reads utilisation over MLU, and MLU over the
      first MLU.
    - The widths are this project's. The encoder has one head, a feed-forward layer of twice its
      width, and no dropout.
    - A failed link has capacity 0 in training too, where the authors' code gives it a small
      positive one.
    - For total flow, a path's ratio is `exp(a) / (1 + Σ exp(a))`, and the recurrent unit reads the
      utilisation itself.
    """

    revision = 1
    supports = tebench.Supports(any_path_order=True, any_units=True, objectives=("mlu", "flow"))
    plain_recipe: ClassVar = {"partitions": 1, "checkpointing": False}

    class Options(tebench.Options):
        learning_rate: float = Field(7e-3, gt=0)
        gnn_layers: int = Field(2, ge=1)
        encoder_layers: int = Field(1, ge=1)
        iterations: int = Field(5, ge=0)
        gnn_width: int = Field(4, ge=1)
        mlp_width: int = Field(16, ge=1)
        checkpointing: bool = False

    def __init__(self, options: Options, setup: Setup) -> None:
        super().__init__(options, setup)
        inputs = [2, *[options.gnn_width] * (options.gnn_layers - 1)]
        self.convolutions = nn.ModuleList(GCNConv(size, options.gnn_width) for size in inputs)
        width, hidden = options.gnn_width * options.gnn_layers + 1, options.mlp_width
        self.summary = nn.Parameter(torch.randn(width) / width**0.5)
        self.encoder = nn.Sequential(
            *(
                nn.TransformerEncoderLayer(width, 1, 2 * width, dropout=0.0, batch_first=True)
                for _ in range(options.encoder_layers)
            )
        )
        self.mlp1 = _joint_mlp(width, 1, hidden)
        self.recurrent_unit = _joint_mlp(width, 3, hidden)
        self.register_load_state_dict_pre_hook(_join_stored_halves)

    @classmethod
    def defaults(cls, setup: Setup) -> dict[str, Any]:
        """A validation encodes every path, so on a large network there are few."""
        by_size = super().defaults(setup)
        if not by_size:
            return {}
        rate = 0.03 if setup.paths.path_count < SWINGING_PATHS else 0.01
        schedule = {"steps": 200, "batch_size": 2, "learning_rate": rate, "validations": 4}
        return by_size | schedule | in_groups(setup.paths.hop_count, HOPS_A_STEP)

    @classmethod
    def search_space(cls, setup: Setup) -> dict[str, list[Any]]:
        sizes = {"iterations": [5, 10, 3], "gnn_layers": [2, 4, 1], "encoder_layers": [1, 2]}
        return super().search_space(setup) | sizes

    def forward(self, problem: Problem) -> Tensor:
        return last(self.iterates(problem))

    def iterates(self, problem: Problem) -> Iterator[Tensor]:
        options = self.options
        tokens = kept_on_topology(self, problem, lambda: self.encode_paths(problem))
        # Row b of the batch reads its own topology's tokens, or the only ones there are.
        rows = torch.arange(len(tokens), device=problem.device)[:, None, None]
        first, flat = problem.derived(first_tokens) + rows * tokens.shape[1], tokens.flatten(0, 1)
        demand = relative_demand(problem).log1p()[:, :, None].expand(-1, -1, problem.paths.k)

        def start(pairs: slice) -> Tensor:
            summary = _tokens_at(flat, first[:, pairs])
            return problem.on_rows(self.mlp1, summary, demand[:, pairs, :, None])[..., 0]

        def update(pairs: slice, features: list[Tensor], link: Tensor, position: Tensor) -> Tensor:
            at_busiest = _tokens_at(flat, first[:, pairs] + 1 + position)
            return problem.on_rows(self.recurrent_unit, at_busiest, *features)[..., 0]

        logits = torch.cat(
            list(map(recomputed(start, options.checkpointing), pair_blocks(problem))), dim=1
        )
        return refine(problem, logits, demand, update, options.iterations, options.checkpointing)

    def embed_links(self, problem: Problem) -> Tensor:
        """``[1 or B, E, width]``: computed once for the batch while the topology stands still."""
        capacity = relative_capacity(problem)
        nodes, edge_index = batched_topology(problem, capacity)
        layers = []
        for convolution in self.convolutions:
            nodes = leaky_relu(convolution(nodes, edge_index, capacity.flatten()))
            layers.append(nodes)
        nodes = torch.cat(layers, dim=1)
        ends = _rows_at(nodes, edge_index).sum(dim=0).view(*capacity.shape, -1)
        return torch.cat((ends, capacity[:, :, None]), dim=2)

    def encode_paths(self, problem: Problem) -> Tensor:
        """``[1 or B, tokens, width]`` the encoder's output at every summary token and hop."""
        links, blocks = self.embed_links(problem), problem.derived(bucket_paths).links
        count, link_count, width = links.shape
        table = torch.cat((links, self.summary.expand(count, 1, width)), dim=1)

        def encode(members: Tensor, table: Tensor) -> Tensor:
            with_summary = nn.functional.pad(members, (1, 0), value=link_count)
            sequences = table.index_select(1, with_summary.flatten())
            return self.encoder(sequences.view(-1, with_summary.shape[1], width)).view(
                count, -1, width
            )

        outputs = (recomputed(encode, self.options.checkpointing)(block, table) for block in blocks)
        if table.requires_grad:
            return torch.cat(list(outputs), dim=1)
        # Joining the blocks at the end would hold every token twice.
        sizes = [block.numel() + len(block) for block in blocks]
        tokens = table.new_empty(count, sum(sizes), width)
        for place, output in zip(tokens.split(sizes, dim=1), outputs, strict=True):
            place.copy_(output)
        return tokens


def _joint_mlp(embedding_width: int, feature_count: int, hidden: int) -> nn.Sequential:
    """On an embedding joined to a few features. Each part's weights start at its own scale."""
    of_embedding = nn.Linear(embedding_width, hidden, bias=False)
    first = nn.Linear(feature_count, hidden)
    first.weight = nn.Parameter(torch.cat((of_embedding.weight, first.weight), dim=1).detach())
    first.in_features += embedding_width
    return nn.Sequential(first, nn.LeakyReLU(), *mlp([hidden, hidden, 1], output_scale=0.1))


def _join_stored_halves(_: Harp, stored: dict[str, Tensor], *__: Any) -> None:
    """Release 0.1.0 saved the first layer of each `_joint_mlp` in two parts."""
    for name in [name for name in stored if name.endswith(".of_embedding.weight")]:
        network = name.removesuffix(".of_embedding.weight")
        halves = stored.pop(name), stored.pop(f"{network}.of_features.weight")
        stored[f"{network}.0.weight"] = torch.cat(halves, dim=1)
        stored[f"{network}.0.bias"] = stored.pop(f"{network}.of_features.bias")
        for layer, part in product((0, 2), ("weight", "bias")):
            stored[f"{network}.{layer + 2}.{part}"] = stored.pop(f"{network}.rest.1.{layer}.{part}")


def _tokens_at(table: Tensor, index: Tensor) -> Tensor:
    """`_rows_at`, with the features first in memory, as `Problem.on_rows` reads them."""
    columns = table.T.gather(1, index.reshape(1, -1).expand(table.shape[1], -1))
    return columns.view(-1, *index.shape).movedim(0, -1)


def _rows_at(table: Tensor, index: Tensor) -> Tensor:
    """``table[index]``, by the operator whose backward pass is fast and repeatable on a CPU."""
    return table.index_select(0, index.flatten()).view(*index.shape, -1)
