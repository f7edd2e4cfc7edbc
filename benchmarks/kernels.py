"""Fused routing against the torch back end, and the path search against networkx."""

from functools import partial
from itertools import islice

import networkx as nx
import numpy as np
import torch
import typer

import tebench
from measuring import seconds, side_by_side
from tebench.kernels.backends import BACKENDS
from tebench.network.finding import find_paths
from tebench.network.operations import Operations
from tebench.network.topology import Topology

SAMPLED_PAIRS = 150


def routing(paths: tebench.Paths) -> None:
    sides = [kind(paths, torch.device("cpu")) for kind in BACKENDS.values()]
    for size in (1, 16):
        prices = torch.rand(size, paths.topology.link_count, requires_grad=True)
        demand, weights = torch.rand(size, paths.pair_count), torch.rand_like(prices)
        for name, work in (("forward", _forward), ("with gradient", _with_gradient)):
            calls = [partial(work, side, prices, demand, weights) for side in sides]
            fused, plain = side_by_side(*calls, repeats=21 if size == 1 else 3)
            ours, theirs = (call() for call in calls)
            error = (ours - theirs).abs().max() / theirs.abs().max()
            print(
                f"batch {size}, {name}: fused {fused * 1e3:.1f} ms, torch {plain * 1e3:.0f} ms, "
                f"{plain / fused:.1f}x, difference {error:.0e}"
            )


def _forward(
    side: Operations, prices: torch.Tensor, demand: torch.Tensor, _: torch.Tensor
) -> torch.Tensor:
    return side.softmin_loads(prices.detach(), demand)


def _with_gradient(
    side: Operations, prices: torch.Tensor, demand: torch.Tensor, weights: torch.Tensor
) -> torch.Tensor:
    return torch.autograd.grad(side.softmin_loads(prices, demand), prices, weights)[0]


def path_search(paths: tebench.Paths) -> None:
    find_paths(Topology.from_links("ab", {(0, 1): 1.0}))
    ours, graph = (
        seconds(lambda: find_paths(paths.topology)),
        nx.DiGraph(list(paths.topology.link_index)),
    )
    sample = np.random.default_rng(0).choice(paths.pair_count, SAMPLED_PAIRS, replace=False)
    ends = [(int(paths.source[pair]), int(paths.target[pair])) for pair in sample]
    sampled = seconds(
        lambda: [list(islice(nx.shortest_simple_paths(graph, *pair), 4)) for pair in ends]
    )
    theirs = sampled / SAMPLED_PAIRS * paths.pair_count
    print(f"paths: {ours:.1f} s, networkx {theirs:.0f} s (extrapolated), {theirs / ours:.0f}x")


def main(topo: str = "KDL") -> None:
    paths = tebench.load_dataset(topo).paths
    routing(paths)
    path_search(paths)


if __name__ == "__main__":
    typer.run(main)
