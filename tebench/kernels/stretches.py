"""The paths cut into stretches, so that a pass over all of them is two sparse products.

On a GPU each operation has a fixed cost, which a pass along the tree would pay for every hop.
A hop is a link at a depth, counted from the destination. A path is cut at every √(longest path)
hops, and paths share most of their stretches, whatever their destinations.
"""

import math
import warnings
from typing import Any

import numpy as np
import scipy.sparse
import torch
from torch import Tensor

from tebench.network.paths import Paths
from tebench.network.tree import node_depths


class Stretches:
    """Hops → stretches → paths, on one device. Nothing here depends on the batch size.

    Hop ``depth * E + link`` has depths from 0. Stretch 0 has no hop, and stands for a missing path.
    Paths are ``[K, P]``: K comes first, where a softmax over it is fastest.
    """

    def __init__(self, paths: Paths, device: torch.device) -> None:
        lengths, self.links = paths.lengths().T.astype(np.int16), paths.topology.link_count
        self.depths = int(lengths.max())
        self.lengths = torch.from_numpy(np.ascontiguousarray(lengths)).to(device)
        factors = _factors(paths, self.depths)
        ones = torch.ones(max(factor.nnz for factor in factors), device=device)
        self._down = [_on_device(factor, ones) for factor in factors]
        self._is_missing = torch.eye(1, factors[0].shape[0], device=device)[0]
        self._up = [_on_device(factor.T.tocsr(), ones) for factor in reversed(factors)]

    def down(self, values: Tensor, sign: int = 1, missing: float = 0.0) -> Tensor:
        """``[B, E]`` → ``[K, P, B]`` the sum along each path, or ``missing`` if there is none."""
        hops, (to_stretches, to_paths) = values.T.repeat(self.depths, 1), self._down
        sums = _product(to_stretches, hops, self._is_missing, alpha=sign, beta=missing)
        return _product(to_paths, sums).view(*self.lengths.shape, -1)

    def up(self, flows: Tensor) -> Tensor:
        """``[K, P, B]`` → ``[B, E]`` the sum over the paths on each link."""
        by_path, (to_stretches, to_hops) = flows.contiguous().view(-1, flows.shape[2]), self._up
        hops = _product(to_hops, _product(to_stretches, by_path))
        return hops.view(self.depths, self.links, -1).transpose(1, 2).sum(dim=0)

    def argmax(self, values: Tensor) -> tuple[Tensor, Tensor]:
        """``[B, E]`` → ``[K, P, B]`` each path's largest link, and its position from the source.

        One integer holds the link's rank and the hop, so one maximum finds both, and gives a tie
        to the link nearest the source.
        """
        count, rank = self.depths * self.links, torch.searchsorted(values.sort().values, values)
        hop = torch.arange(count, device=values.device)[:, None]
        best = hop.add(rank.T.repeat(self.depths, 1), alpha=count)
        for matrix in self._down:
            best = _row_maxima(matrix, best)
        hop = best.remainder_(count).view(*self.lengths.shape, -1)
        return hop % self.links, (self.lengths[:, :, None] - 1 - hop // self.links).clamp_min_(0)


def _factors(paths: Paths, depths: int) -> tuple[scipy.sparse.csr_array, scipy.sparse.csr_array]:
    """``[stretches, hops]`` and ``[K * P, stretches]``, both of ones."""
    tree, links, longest = paths.tree, paths.topology.link_count, math.isqrt(depths - 1) + 1
    roots, depth = tree.node_start[:-1], node_depths(tree)
    parent = tree.parent + np.repeat(roots, np.diff(tree.node_start))
    # For each tree node, the stretch that ends there, and the node from which that starts.
    stretch, start = np.zeros(len(depth), np.int32), parent.copy()
    last_hops, shorter, count = [np.zeros(1, np.int64)], [np.zeros(1, np.int64)], 1
    levels = np.split(np.argsort(depth, kind="stable"), np.cumsum(np.bincount(depth))[:-1])
    for level, nodes in enumerate(levels[1:]):
        keys = tree.link[nodes].astype(np.int64)
        if level % longest:
            keys += links * stretch[parent[nodes]].astype(np.int64)
            start[nodes] = start[parent[nodes]]
        distinct, number = np.unique(keys, return_inverse=True)
        stretch[nodes], count = count + number, count + len(distinct)
        last_hops.append(level * links + distinct % links)
        shorter.append(distinct // links)
    start[depth[start] == 0] = 0
    leaves = (tree.leaf.T + np.repeat(roots, np.diff(tree.pair_start))).ravel()
    of_hops = _chains(np.arange(count), np.hstack(shorter), np.hstack(last_hops), depths * links)
    of_hops.data[0] = False
    of_hops.eliminate_zeros()
    return of_hops, _chains(leaves, start, stretch, count)


def _chains(
    first: np.ndarray, following: np.ndarray, column: np.ndarray, width: int
) -> scipy.sparse.csr_array:
    """Row ``r`` has the ``column`` of ``first[r]``, and of those that follow it, short of 0."""
    rows, columns, at = [np.arange(len(first), dtype=np.int32)], [], first
    while len(at):
        columns.append(column[at].astype(np.int32))
        goes_on = following[at] > 0
        rows.append(rows[-1][goes_on])
        at = following[at[goes_on]]
    places = (np.concatenate(rows), np.concatenate(columns))
    return scipy.sparse.csr_array((np.ones(len(places[0]), bool), places), (len(first), width))


def _on_device(matrix: scipy.sparse.csr_array, ones: Tensor) -> Tensor:
    start, columns = (torch.from_numpy(a).to(ones.device) for a in (matrix.indptr, matrix.indices))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sparse (CSR tensor support is in beta|invariant checks)")
        shape = tuple(map(int, matrix.shape))
        return torch.sparse_csr_tensor(
            start, columns, ones[: matrix.nnz], shape, device=ones.device, check_invariants=False
        )


def _product(matrix: Tensor, table: Tensor, offset: Tensor | None = None, **scales: Any) -> Tensor:
    """``[columns, B]`` → ``[rows, B]``. One column goes as a vector, which is faster."""
    matrix, table = matrix.to(table.dtype), table.view(len(table), -1).squeeze(1)
    if offset is None:
        return matrix @ table
    if table.dim() == 1:
        return offset.to(table.dtype).addmv(matrix, table, **scales)
    return offset.to(table.dtype)[:, None].addmm(matrix, table, **scales)


def _row_maxima(matrix: Tensor, table: Tensor) -> Tensor:
    """``[columns, B]`` → ``[rows, B]``, of values that are not negative."""
    entries = table.index_select(0, matrix.col_indices())
    rows = torch.repeat_interleave(matrix.crow_indices().diff().long(), output_size=len(entries))
    maxima = table.new_zeros(len(matrix), table.shape[1])
    return maxima.scatter_reduce_(0, rows[:, None].expand_as(entries), entries, "amax")
