"""The path tree: each destination's candidate paths, stored as shared suffixes.

A tree node is (parent, link): take ``link``, then follow the parent's path. Nodes are numbered
within their destination, parents first. Node 0 is the destination itself; no path is empty, so a
leaf of 0 also marks a path that a pair does not have.
"""

from typing import NamedTuple

import numpy as np

from tebench.network.jit import kernel


class Tree(NamedTuple):
    """The trees of D destinations, end to end. Unsigned indices spare Numba a sign check."""

    node_start: np.ndarray  # [D + 1] int64, each destination's range in parent and link
    pair_start: np.ndarray  # [D + 1] int64, each destination's range in leaf
    parent: np.ndarray  # [T] uint32
    link: np.ndarray  # [T] uint32
    leaf: np.ndarray  # [P, K] uint32, the tree node of each path


class Branch(NamedTuple):
    """One destination's tree, with the sources that its rows of leaves belong to."""

    destination: int
    source: np.ndarray
    parent: np.ndarray
    link: np.ndarray
    leaf: np.ndarray


@kernel
def branch_of(tree: Tree, d: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
    """Destination ``d``'s parents, links and leaves, and the index of its first pair."""
    start, stop = tree.node_start[d], tree.node_start[d + 1]
    first_pair = tree.pair_start[d]
    leaf = tree.leaf[first_pair : tree.pair_start[d + 1]]
    return tree.parent[start:stop], tree.link[start:stop], leaf, first_pair


@kernel
def largest_branch(tree: Tree) -> int:
    """Rows that a scratch array needs to hold any one destination's nodes or pairs."""
    rows = 1
    for d in range(len(tree.node_start) - 1):
        rows = max(rows, tree.node_start[d + 1] - tree.node_start[d])
        rows = max(rows, tree.pair_start[d + 1] - tree.pair_start[d])
    return rows


@kernel
def merge_suffixes(
    hops: np.ndarray, path_start: np.ndarray, link_count: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Turn paths to one destination into its tree.

    Path ``i`` is the links ``hops[path_start[i]:path_start[i + 1]]``, and may be empty.
    Returns each node's parent and link, and each path's leaf.
    """
    parent = np.zeros(len(hops) + 1, np.uint32)
    link = np.zeros(len(hops) + 1, np.uint32)
    leaf = np.zeros(len(path_start) - 1, np.uint32)
    # Few nodes use any one link, so a chain for each link serves as the lookup table.
    newest_on_link = np.zeros(link_count, np.int64)
    older_on_link = np.zeros(len(hops) + 1, np.int64)
    size = 1
    for path in range(len(leaf)):
        node = 0
        for hop in range(path_start[path + 1] - 1, path_start[path] - 1, -1):
            child = newest_on_link[hops[hop]]
            while child and parent[child] != node:
                child = older_on_link[child]
            if not child:
                child, size = size, size + 1
                parent[child], link[child] = node, hops[hop]
                older_on_link[child] = newest_on_link[hops[hop]]
                newest_on_link[hops[hop]] = child
            node = child
        leaf[path] = node
    return _by_depth(parent[:size], link[:size], leaf)


@kernel
def _by_depth(
    parent: np.ndarray, link: np.ndarray, leaf: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Renumber level by level, so that in a pass no node has to wait for the one just before it."""
    depth = np.zeros(len(parent), np.int64)
    for node in range(1, len(parent)):
        depth[node] = depth[parent[node]] + 1
    level_size = np.bincount(depth)
    next_in_level = np.cumsum(level_size) - level_size
    number = np.empty_like(parent)
    new_parent, new_link = np.empty_like(parent), np.empty_like(link)
    for node in range(len(parent)):
        number[node] = next_in_level[depth[node]]
        next_in_level[depth[node]] += 1
        new_parent[number[node]], new_link[number[node]] = number[parent[node]], link[node]
    return new_parent, new_link, number[leaf]


@kernel
def prune(
    parent: np.ndarray, link: np.ndarray, leaf: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Drop the nodes of one destination's tree that none of the leaves ``[pairs, K]`` needs."""
    needed = np.zeros(len(parent), np.bool_)
    needed[0] = True
    for node in leaf.ravel():
        while not needed[node]:
            needed[node] = True
            node = parent[node]
    renumbered = (np.cumsum(needed) - 1).astype(np.uint32)
    return renumbered[parent[needed]], link[needed], renumbered[leaf.ravel()].reshape(leaf.shape)


@kernel
def first_distinct(leaf: np.ndarray, k: int) -> np.ndarray:
    """``[pairs, any]`` → ``[pairs, k]`` each pair's first ``k`` different paths."""
    kept = np.zeros((len(leaf), k), leaf.dtype)
    for pair in range(len(leaf)):
        count = 0
        for node in leaf[pair]:
            is_new = node != 0 and count < k
            for earlier in range(count):
                is_new = is_new and kept[pair, earlier] != node
            if is_new:
                kept[pair, count], count = node, count + 1
    return kept


@kernel
def node_depths(tree: Tree) -> np.ndarray:
    """``[T]`` hops from each node to its destination."""
    depth = np.zeros(len(tree.parent), np.int16)
    for d in range(len(tree.node_start) - 1):
        root = tree.node_start[d]
        for node in range(root + 1, tree.node_start[d + 1]):
            depth[node] = depth[root + tree.parent[node]] + 1
    return depth


@kernel
def path_lengths(tree: Tree) -> np.ndarray:
    """``[P, K]`` hops in every path; 0 for a missing one."""
    lengths, depth = np.zeros(tree.leaf.shape, np.int32), node_depths(tree)
    for d in range(len(tree.node_start) - 1):
        for pair in range(tree.pair_start[d], tree.pair_start[d + 1]):
            for k in range(tree.leaf.shape[1]):
                lengths[pair, k] = depth[tree.node_start[d] + tree.leaf[pair, k]]
    return lengths


@kernel
def paths_per_link(tree: Tree, link_count: int) -> np.ndarray:
    counts = np.zeros(link_count, np.int64)
    for d in range(len(tree.node_start) - 1):
        parent, link, leaf, _ = branch_of(tree, d)
        passing = np.zeros(len(parent), np.int64)
        for node in leaf.ravel():
            passing[node] += 1
        for node in range(len(parent) - 1, 0, -1):
            passing[parent[node]] += passing[node]
            counts[link[node]] += passing[node]
    return counts


@kernel
def list_hops(tree: Tree, hop_count: int) -> np.ndarray:
    """``[H]`` the links of every path in turn, each from source to destination."""
    hops = np.empty(hop_count, np.int32)
    written = 0
    for d in range(len(tree.node_start) - 1):
        parent, link, leaf, _ = branch_of(tree, d)
        for node in leaf.ravel():
            while node:
                hops[written] = link[node]
                written += 1
                node = parent[node]
    return hops
