"""Prices → path costs → softmin → link loads, one destination at a time.

Up to ``WIDTH`` snapshots travel together as lanes. The working set is one destination's tree, so
it stays in cache and nothing path-sized is stored. Each kernel covers the destinations ``first``
to ``last``, and works in the `Scratch` that it is handed.
"""

from typing import Any, NamedTuple

import numpy as np

from tebench.kernels.lanes import WIDTH, exp_nonpositive, load, minimum, store
from tebench.network.jit import borrowing, inlined, kernel
from tebench.network.tree import Tree, branch_of

MISSING_PATH_COST = 1e37
BLOCK = 64
"""Pairs whose split ratios are held at once: few enough to stay in the first-level cache."""
USUAL_K = 4
"""Loops over a pair's paths are compiled unrolled for this K, and generally for any other."""


class Scratch(NamedTuple):
    """Zeroed tables, in the form that `lanes` describes."""

    price: np.ndarray  # a row for each link
    link_pull: np.ndarray  # a row for each link: the gradient of its load
    total: np.ndarray  # a row for each link: the result
    cost: np.ndarray  # a row for each tree node
    pull: np.ndarray  # a row for each tree node: the gradient of the flow on its path
    flow: np.ndarray  # a row for each tree node
    demand: np.ndarray  # a row for each pair of a block
    share: np.ndarray  # a row for each path of a block
    share_vectors: np.ndarray  # the same memory as [-1, WIDTH], for the exponential


def new_scratch(lanes: int, links: int, nodes: int, k: int) -> Scratch:
    width = 1 if lanes == 1 else WIDTH
    sizes = (links, links, links, nodes, nodes, nodes, BLOCK, BLOCK * k)
    flat = [_aligned_zeros(rows * width) for rows in sizes]
    tables = flat if lanes == 1 else [table.reshape(-1, WIDTH) for table in flat]
    return Scratch._make([*tables, flat[-1].reshape(-1, WIDTH)])


@kernel
def _aligned_zeros(size: int) -> np.ndarray:
    """Numba, unlike NumPy, aligns arrays so that no vector straddles two cache lines."""
    return np.zeros(size, np.float32)


@borrowing
def _read_lanes(values: np.ndarray, first: int, count: int, table: np.ndarray) -> None:
    """Copy ``values[:, first : first + count]`` into the first rows of ``table``."""
    for lane in range(len(values)):
        row = values[lane, first:]
        for column in range(count):
            table.flat[column * (WIDTH if table.ndim == 2 else 1) + lane] = row[column]


@borrowing
def _write_lanes(table: np.ndarray, first: int, count: int, values: np.ndarray) -> None:
    for lane in range(len(values)):
        row = values[lane, first:]
        for column in range(count):
            row[column] = table.flat[column * (WIDTH if table.ndim == 2 else 1) + lane]


@inlined
def _add(table: np.ndarray, row: int, value: Any) -> None:
    store(table, row, load(table, row) + value)


@borrowing
def _sum_down(parent: np.ndarray, link: np.ndarray, per_link: np.ndarray, out: np.ndarray) -> None:
    store(out, 0, 0)
    for node in range(1, len(parent)):
        store(out, node, load(out, parent[node]) + load(per_link, link[node]))


@borrowing
def _price_paths(parent: np.ndarray, link: np.ndarray, work: Scratch) -> None:
    _sum_down(parent, link, work.price, work.cost)
    store(work.cost, 0, MISSING_PATH_COST)


@borrowing
def _drain_up(parent: np.ndarray, link: np.ndarray, work: Scratch) -> None:
    """Add each node's flow to its link and its parent, leaving the flows zeroed for the next."""
    for step in range(1, len(parent)):
        node = np.uint64(len(parent) - step)
        passing = load(work.flow, node)
        store(work.flow, node, 0)
        _add(work.flow, parent[node], passing)
        _add(work.total, link[node], passing)
    store(work.flow, 0, 0)


@inlined
def _exponentials(leaf: np.ndarray, paths: int, work: Scratch) -> None:
    """Put ``exp(cheapest - cost)`` of pair p's path k in row ``p * K + k`` of the shares."""
    for pair in range(len(leaf)):
        cheapest = load(work.cost, leaf[pair, 0])
        for k in range(1, paths):
            cheapest = minimum(cheapest, load(work.cost, leaf[pair, k]))
        for k in range(paths):
            store(work.share, pair * paths + k, cheapest - load(work.cost, leaf[pair, k]))
    used = len(work.share_vectors) * len(leaf)
    for row in range((used + BLOCK - 1) // BLOCK):
        weight = exp_nonpositive(load(work.share_vectors, row))
        store(work.share_vectors, row, weight)


@inlined
def _pair_total(work: Scratch, pair: int, paths: int) -> Any:
    total = load(work.share, pair * paths)
    for k in range(1, paths):
        total = total + load(work.share, pair * paths + k)
    return total


@inlined
def _send(leaf: np.ndarray, paths: int, work: Scratch) -> None:
    """Put each pair's demand on the leaves of its paths, in the softmin's proportions."""
    _exponentials(leaf, paths, work)
    for pair in range(len(leaf)):
        scale = load(work.demand, pair) / _pair_total(work, pair, paths)
        for k in range(paths):
            _add(work.flow, leaf[pair, k], scale * load(work.share, pair * paths + k))


@inlined
def _send_gradient(leaf: np.ndarray, paths: int, work: Scratch) -> None:
    """Put the gradient of each path's cost on its leaf; replace each demand by its gradient."""
    _exponentials(leaf, paths, work)
    for pair in range(len(leaf)):
        total = _pair_total(work, pair, paths)
        weighted = load(work.share, pair * paths) * load(work.pull, leaf[pair, 0])
        for k in range(1, paths):
            weighted = weighted + load(work.share, pair * paths + k) * load(
                work.pull, leaf[pair, k]
            )
        mean_pull, scale = weighted / total, load(work.demand, pair) / total
        for k in range(paths):
            sent = scale * load(work.share, pair * paths + k)
            _add(work.flow, leaf[pair, k], sent * (mean_pull - load(work.pull, leaf[pair, k])))
        store(work.demand, pair, mean_pull)


@borrowing
def _softmin(leaf: np.ndarray, paths: int, work: Scratch) -> None:
    _exponentials(leaf, paths, work)
    for pair in range(len(leaf)):
        total = _pair_total(work, pair, paths)
        for row in range(pair * paths, (pair + 1) * paths):
            store(work.share, row, load(work.share, row) / total)


@kernel
def loads(
    tree: Tree, first: int, last: int, work: Scratch, prices: np.ndarray, demand: np.ndarray
) -> None:
    """Total the link loads, from prices ``[lanes, E]`` and demand ``[lanes, P]``."""
    _read_lanes(prices, 0, prices.shape[1], work.price)
    for d in range(first, last):
        parent, link, leaves, first_pair = branch_of(tree, d)
        _price_paths(parent, link, work)
        for start in range(0, len(leaves), BLOCK):
            leaf = leaves[start : start + BLOCK]
            _read_lanes(demand, first_pair + start, len(leaf), work.demand)
            if leaf.shape[1] == USUAL_K:
                _send(leaf, USUAL_K, work)
            else:
                _send(leaf, leaf.shape[1], work)
        _drain_up(parent, link, work)


@kernel
def loads_gradient(
    tree: Tree,
    first: int,
    last: int,
    work: Scratch,
    prices: np.ndarray,
    demand: np.ndarray,
    load_gradient: np.ndarray,
    demand_gradient: np.ndarray,
) -> None:
    """Total the gradient of `loads` for the prices, recomputing the forward pass.

    Also fills ``demand_gradient`` ``[lanes, P]``, unless that has no rows.
    """
    _read_lanes(prices, 0, prices.shape[1], work.price)
    _read_lanes(load_gradient, 0, prices.shape[1], work.link_pull)
    for d in range(first, last):
        parent, link, leaves, first_pair = branch_of(tree, d)
        _price_paths(parent, link, work)
        _sum_down(parent, link, work.link_pull, work.pull)
        for start in range(0, len(leaves), BLOCK):
            leaf = leaves[start : start + BLOCK]
            _read_lanes(demand, first_pair + start, len(leaf), work.demand)
            if leaf.shape[1] == USUAL_K:
                _send_gradient(leaf, USUAL_K, work)
            else:
                _send_gradient(leaf, leaf.shape[1], work)
            _write_lanes(work.demand, first_pair + start, len(leaf), demand_gradient)
        _drain_up(parent, link, work)


@kernel
def splits(
    tree: Tree, first: int, last: int, work: Scratch, prices: np.ndarray, out: np.ndarray
) -> None:
    """Fill ``out`` ``[lanes, P * K]`` with the softmin of the path costs."""
    _read_lanes(prices, 0, prices.shape[1], work.price)
    for d in range(first, last):
        parent, link, leaves, first_pair = branch_of(tree, d)
        _price_paths(parent, link, work)
        for start in range(0, len(leaves), BLOCK):
            leaf = leaves[start : start + BLOCK]
            _softmin(leaf, leaf.shape[1], work)
            _write_lanes(work.share, (first_pair + start) * leaf.shape[1], leaf.size, out)
