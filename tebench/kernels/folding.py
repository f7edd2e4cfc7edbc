"""The path tree, rearranged so that a softmin pass does less.

A pair *follows* another if its paths are that pair's, behind one more link. No price can change
how the two compare, so they split alike: the follower's demand crosses its link and joins the
other's. The remaining pairs *lead*. A leader's path is its first link and a tree node for the
rest, so the tree keeps only nodes that some other path continues.
"""

from typing import NamedTuple

import numpy as np

from tebench.network.jit import borrowing, kernel
from tebench.network.paths import Paths
from tebench.network.tree import branch_of, prune

PAIRS, NODES, LEADERS, FOLLOWERS = np.arange(4)
"""NumPy integers: Numba would compile `span` anew for each Python constant."""


class Folded(NamedTuple):
    """D destinations, end to end. Pairs and nodes are numbered within their destination."""

    start: np.ndarray  # [D + 1, 4] int64, each destination's first pair, node, leader and follower
    parent: np.ndarray  # [T]
    link: np.ndarray  # [T]
    leader: np.ndarray  # [L] its pair
    first_link: np.ndarray  # [K, L]; E for a missing path
    rest: np.ndarray  # [K, L] the node after that link
    follower: np.ndarray  # [F, 3] its pair, the pair it follows and its link; followed ones first


@borrowing
def span(folded: Folded, d: int, column: np.integer) -> tuple[int, int]:
    """Destination ``d``'s range of `PAIRS`, `NODES`, `LEADERS` or `FOLLOWERS`."""
    return folded.start[d, column], folded.start[d + 1, column]


@kernel
def branch(folded: Folded, d: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Destination ``d``'s parents, links and followers."""
    nodes, followers = slice(*span(folded, d, NODES)), slice(*span(folded, d, FOLLOWERS))
    return folded.parent[nodes], folded.link[nodes], folded.follower[followers]


def fold(paths: Paths) -> Folded:
    tree, links = paths.tree, paths.topology.link_count
    pair_counts = np.diff(tree.pair_start)
    largest = max(links, np.diff(tree.node_start).max(), pair_counts.max())
    index = np.uint16 if largest < 2**16 else np.uint32
    parts = [
        [table.astype(index) for table in _fold_branch(*branch_of(tree, d)[:3], links)]
        for d in range(len(pair_counts))
    ]
    sizes = [(len(nodes), len(leaders), len(rest)) for nodes, _, leaders, *_, rest in parts]
    start = np.zeros((len(parts) + 1, 4), np.int64)
    start[1:] = np.column_stack((pair_counts, sizes)).cumsum(axis=0)
    parent, link, leader, first_link, rest, follower = map(np.concatenate, zip(*parts, strict=True))
    return Folded(start, parent, link, leader, first_link.T.copy(), rest.T.copy(), follower)


def _fold_branch(
    parent: np.ndarray, link: np.ndarray, leaf: np.ndarray, links: int
) -> tuple[np.ndarray, ...]:
    exists, rest = leaf != 0, parent[leaf]
    first_link = np.where(exists, link[leaf], links)
    pair_at = np.zeros(len(parent), np.int64)
    pair_at[leaf[:, 0]] = np.arange(len(leaf))
    followed = pair_at[rest[:, 0]]
    continues = (first_link == first_link[:, :1]) & (rest != 0)
    follows = ((leaf[followed] == rest) & (continues | ~exists)).all(axis=1)
    leaders, followers = np.flatnonzero(~follows), np.flatnonzero(follows)
    followers = followers[leaf[followers, 0].argsort()]  # Parents have the lower numbers.
    parent, link, rest = prune(parent, link, rest[leaders])
    table = np.column_stack((followers, followed[followers], first_link[followers, 0]))
    return parent, link, leaders, first_link[leaders], rest, table
