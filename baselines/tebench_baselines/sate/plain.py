"""SaTE's network in plain PyTorch Geometric, to be read beside its paper."""

from typing import TYPE_CHECKING

import torch
from torch import Tensor
from torch.nn.functional import leaky_relu
from torch_geometric.nn import GATConv
from torch_geometric.utils import degree, scatter

from tebench import Problem
from tebench_baselines.parts.layers import demand_input, log_capacity, relative_capacity

if TYPE_CHECKING:
    from tebench_baselines.sate import Sate


def plain_means(sate: "Sate", problem: Problem) -> Tensor:
    """``[B, P, K]``. Attention runs over the topology, from links to paths, and from pairs."""
    graph = problem.to_hetero_batch()
    links, on_path = graph["node", "to", "node"].edge_index, graph["link", "on", "path"].edge_index
    capacity = relative_capacity(problem).expand_as(problem.capacity).reshape(-1, 1)
    of_link = log_capacity(problem, sate.options.marks_failures).reshape(-1, 1)

    node = sate.node_input(scatter(capacity, links[0], dim_size=graph["node"].num_nodes).log1p())
    for attention in sate.over_topology:
        node = node + leaky_relu(attention(node, links, of_link))
    link = leaky_relu(sate.link_from_ends(torch.cat((*node[links], of_link), dim=1)))

    length = degree(on_path[1], graph["path"].num_nodes)[:, None]
    path = sate.path_input(length / length.mean())
    if sate.options.edge_features:
        message = _with_edges(sate.links_to_paths, (link, path), on_path, of_link[on_path[0]])
    else:
        message = sate.links_to_paths((link, path), on_path)
    path = path + leaky_relu(message)

    pair = leaky_relu(sate.pair_input(demand_input(problem).log1p().reshape(-1, 1)))
    message = sate.pairs_to_paths((pair, path), graph["pair", "uses", "path"].edge_index)
    logits = sate.decoder(torch.cat((path, path + leaky_relu(message)), dim=1))
    return sate.within_pair(logits.view(-1, *problem.exists.shape) * problem.exists)


def _with_edges(gat: GATConv, x: tuple[Tensor, Tensor], edges: Tensor, features: Tensor) -> Tensor:
    """`GATConv` reads an edge's features only to weigh it. Here they also join its message."""
    message, (_, weight) = gat(x, edges, features, return_attention_weights=True)
    of_edges = weight[:, :, None] * gat.lin_edge(features).unflatten(1, (gat.heads, -1))
    return message + scatter(of_edges.flatten(1), edges[1], dim_size=len(message))
