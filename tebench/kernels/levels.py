"""The path tree by levels, so that a pass over it is one tensor operation for each hop.

All destinations' roots are row 0 of a table ``[T, B]``, and the other nodes follow by depth.
"""

import warnings
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor

from tebench.network.paths import Paths
from tebench.network.tree import node_depths


class Levels:
    """T tree nodes on one device. Nothing here depends on the batch size.

    Attributes:
        link: ``[T]`` each node's link; 0 for the root.
        leaf: ``[K * P]`` each path's node. K comes first, where a softmax over it is fastest.
        parents: for each level below the first, where its nodes' parents are in the level above.
    """

    def __init__(self, paths: Paths, device: torch.device) -> None:
        self.device, self.shape = device, (paths.k, paths.pair_count)
        self.sizes, parent, link, leaf = _by_depth(paths)
        self.link, self.leaf = self._indices(link), self._indices(leaf)
        self._ones = torch.ones(max(len(link), len(leaf)), device=device)
        self._counting = self._indices(np.arange(max(self.sizes) + 1))
        self.parents: list[Tensor] = []
        self._from_parents: list[Tensor] = []
        self._from_children: list[Tensor] = []
        starts = np.cumsum(self.sizes)
        for above, first, last in zip(starts, starts[1:], starts[2:], strict=False):
            local, count = parent[first:last] - above, first - above
            self.parents.append(self._indices(local))
            rows = self._counting[: len(local) + 1]
            self._from_parents.append(self._matrix(rows, self.parents[-1], count))
            self._from_children.append(self._summing(local, count))
        self._from_paths = self._summing(leaf, len(link))
        self._to_links = self._summing(link[1:], paths.topology.link_count)

    def down(self, values: Tensor, missing: float = 0.0) -> Tensor:
        """``[B, E]`` → ``[K, P, B]`` the sum along each path, or ``missing`` if there is none."""
        table = _rows(values.T.contiguous(), self.link)
        table[0] = missing
        steps = zip(pairwise(self._levels(table)), self._from_parents, strict=True)
        for (above, level), matrix in steps:
            _add_product(level, matrix, above)
        return _rows(table, self.leaf).unflatten(0, self.shape)

    def up(self, flows: Tensor) -> Tensor:
        """``[K, P, B]`` → ``[B, E]`` the sum over the paths on each link."""
        table = _product(self._from_paths, flows.flatten(0, 1).contiguous())
        steps = zip(pairwise(self._levels(table)), self._from_children, strict=True)
        for (level, below), matrix in reversed(list(steps)):
            _add_product(level, matrix, below)
        return _product(self._to_links, table[1:]).T.contiguous()

    def argmax(self, values: Tensor) -> tuple[Tensor, Tensor]:
        """``[B, E]`` → ``[K, P, B]`` each path's largest link, and its position from the source.

        One integer holds (the link's rank, its depth, the link), so a running maximum finds all
        three, and gives a tie to the link nearest the source.
        """
        links, deepest = values.shape[1], len(self.sizes)
        rank = torch.searchsorted(values.sort(dim=1).values, values)
        keys = rank * (deepest * links) + torch.arange(links, device=self.device)
        depth = torch.cat([self.link.new_full((n, 1), d) for d, n in enumerate(self.sizes)]).long()
        table = _rows(keys.T.contiguous(), self.link).add_(depth, alpha=links)
        table[0] = 0
        for (above, level), parents in zip(
            pairwise(self._levels(table)), self.parents, strict=True
        ):
            level.clamp_min_(_rows(above, parents))
        best = _rows(table, self.leaf)
        position = _rows(depth, self.leaf) - best // links % deepest
        return (best % links).unflatten(0, self.shape), position.unflatten(0, self.shape)

    def _levels(self, table: Tensor) -> tuple[Tensor, ...]:
        return table.split(self.sizes)[1:]

    def _indices(self, values: np.ndarray) -> Tensor:
        return torch.from_numpy(values.astype(np.int32)).to(self.device)

    def _summing(self, group: np.ndarray, count: int) -> Tensor:
        """The ``[count, len(group)]`` matrix that adds up the rows of each group."""
        start = np.concatenate(([0], np.cumsum(np.bincount(group, minlength=count))))
        members = np.argsort(group, kind="stable")
        return self._matrix(self._indices(start), self._indices(members), len(group))

    def _matrix(self, start: Tensor, columns: Tensor, width: int) -> Tensor:
        ones, shape = self._ones[: len(columns)], (len(start) - 1, int(width))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sparse CSR tensor support is in beta")
            return torch.sparse_csr_tensor(
                start, columns, ones, shape, device=self.device, check_invariants=False
            )


def _by_depth(paths: Paths) -> tuple[list[int], np.ndarray, np.ndarray, np.ndarray]:
    """Each level's size; and in the new numbering ``[T]`` parents and links, ``[K * P]`` leaves."""
    tree, depth = paths.tree, node_depths(paths.tree)
    roots = tree.node_start[:-1]
    order = np.argsort(depth, kind="stable")[len(roots) - 1 :]
    row = np.zeros(len(depth), np.int32)
    row[order] = np.arange(len(order))
    parent = row[tree.parent + np.repeat(roots, np.diff(tree.node_start))]
    leaf = row[tree.leaf.T + np.repeat(roots, np.diff(tree.pair_start))]
    return np.bincount(depth[order]).tolist(), parent[order], tree.link[order], leaf.ravel()


def _rows(table: Tensor, index: Tensor) -> Tensor:
    if table.shape[1] == 1:  # Several times faster than picking rows of one value.
        return table[:, 0].index_select(0, index)[:, None]
    return table.index_select(0, index)


def _product(matrix: Tensor, table: Tensor) -> Tensor:
    return _add_product(table.new_zeros(matrix.shape[0], table.shape[1]), matrix, table)


def _add_product(total: Tensor, matrix: Tensor, table: Tensor) -> Tensor:
    matrix = matrix if matrix.dtype == table.dtype else matrix.to(table.dtype)
    if table.shape[1] == 1:  # Faster than a product with a one-column matrix.
        total.squeeze(1).addmv_(matrix, table.squeeze(1))
        return total
    return total.addmm_(matrix, table)
