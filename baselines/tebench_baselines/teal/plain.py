"""TEAL's network in plain PyTorch Geometric, to be read beside its paper."""

from typing import TYPE_CHECKING

import torch
from torch import Tensor
from torch_geometric.nn import SimpleConv
from torch_geometric.nn.conv.gcn_conv import gcn_norm

from tebench import Problem

if TYPE_CHECKING:
    from tebench_baselines.teal import Teal


def plain_means(teal: "Teal", problem: Problem, capacity: Tensor, demand: Tensor) -> Tensor:
    """``[B, P, K]`` from the links' ``[B, 1, E]`` and the paths' ``[B, 1, P, K]`` inputs.

    FlowGNN's graph has a vertex for each link, then one for each path, and joins a path to its
    links. A GNN layer lets them meet there, and a DNN layer mixes the K paths of each pair.
    """
    link, path = problem.to_hetero_batch()["link", "on", "path"].edge_index
    links, k = capacity.numel(), problem.paths.k
    inputs = torch.cat((capacity.flatten(), demand.flatten()))[:, None]
    hops = torch.stack((link, links + path))
    edges, weights = gcn_norm(
        torch.cat((hops, hops.flip(0)), dim=1), num_nodes=len(inputs), add_self_loops=False
    )
    propagate, x = SimpleConv(aggr="sum"), inputs
    for gnn, dnn in zip(teal.before_propagation, teal.within_pair, strict=True):
        x = propagate(gnn(x), edges, weights)
        mixed = dnn(_by_pair(x[links:], k)).unflatten(1, (-1, k)).mT.flatten(0, 1)
        x = torch.cat((torch.cat((x[:links], mixed)), inputs), dim=1)
    return teal.policy(_by_pair(x[links:], k)).view(len(demand), -1, k)


def _by_pair(paths: Tensor, k: int) -> Tensor:
    """``[pairs * K, width]`` → ``[pairs, width * K]``."""
    return paths.unflatten(0, (-1, k)).mT.flatten(1)
