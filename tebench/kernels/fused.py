"""Prices → path costs → softmin → link loads, one destination at a time.

Up to ``WIDTH`` snapshots travel together as lanes. A single snapshot passes over the tree one
value at a time, and takes the softmin of ``WIDTH`` pairs at once. The working set is one
destination's, so it stays in cache and nothing path-sized is stored. Each kernel covers the
destinations ``first`` to ``last``, and works in the `Scratch` that it is handed.
"""

from typing import NamedTuple

import numpy as np

from tebench.kernels.folding import LEADERS, PAIRS, Folded, branch, span
from tebench.kernels.lanes import (
    WIDTH,
    add_to,
    exp_nonpositive,
    load,
    load_vector,
    minimum,
    new_tables,
    splat,
    store,
    store_vector,
    vectors_in,
)
from tebench.network.jit import borrowing, kernel

MISSING_PATH_COST = 1e37
BLOCK = 64
"""Leaders whose split ratios are held at once: few enough to stay in the first-level cache."""


class Scratch(NamedTuple):
    """Tables in the form that `lanes` describes. A pull is the gradient of a load."""

    price: np.ndarray  # a row for each link, and one more for missing paths
    link_pull: np.ndarray  # the same rows
    total: np.ndarray  # the same rows: the result
    unused: np.ndarray  # the same rows
    cost: np.ndarray  # a row for each tree node
    pull: np.ndarray  # the same rows
    flow: np.ndarray  # the same rows
    demand: np.ndarray  # a row for each pair of a destination
    block_demand: np.ndarray  # a row for each leader of a block
    ones: np.ndarray  # the same rows
    share: np.ndarray  # row k * BLOCK + n is for path k of the block's leader n
    path_pull: np.ndarray  # the same rows


def new_scratch(lanes: int, links: int, largest: int, k: int) -> Scratch:
    """``largest`` is the most nodes or pairs that a destination has."""
    sizes = (*[links + 1] * 4, *[largest] * 4, *[BLOCK] * 2, *[BLOCK * k] * 2)
    work = Scratch._make(new_tables(sizes, 1 if lanes == 1 else WIDTH))
    work.ones.fill(1)
    return work


@borrowing
def _read_lanes(values: np.ndarray, first: int | np.integer, last: int, table: np.ndarray) -> None:
    """Copy ``values[:, first:last]`` into the first rows of ``table``."""
    for lane in range(len(values)):
        row = values[lane, first:last]
        for column in range(len(row)):
            table.flat[column * (WIDTH if table.ndim == 2 else 1) + lane] = row[column]


@borrowing
def _write_lanes(table: np.ndarray, first: int, last: int, values: np.ndarray) -> None:
    for lane in range(len(values)):
        row = values[lane, first:last]
        for column in range(len(row)):
            row[column] = table.flat[column * (WIDTH if table.ndim == 2 else 1) + lane]


@borrowing
def _sum_down(parent: np.ndarray, link: np.ndarray, per_link: np.ndarray, out: np.ndarray) -> None:
    for node in range(1, len(parent)):
        store(out, node, load(out, parent[node]) + load(per_link, link[node]))


@borrowing
def _drain_up(parent: np.ndarray, link: np.ndarray, flow: np.ndarray, total: np.ndarray) -> None:
    """Add each node's flow to its link and its parent, leaving the flows zeroed for the next."""
    for step in range(1, len(parent)):
        node = np.uint64(len(parent) - step)
        passing = load(flow, node)
        store(flow, node, 0)
        add_to(flow, parent[node], passing)
        add_to(total, link[node], passing)
    store(flow, 0, 0)


@borrowing
def _join_followers(follower: np.ndarray, demand: np.ndarray, total: np.ndarray) -> None:
    """Move each follower's demand over its link, to the pair that it follows."""
    for step in range(1, len(follower) + 1):
        row = np.uint64(len(follower) - step)
        passing = load(demand, follower[row, 0])
        add_to(demand, follower[row, 1], passing)
        add_to(total, follower[row, 2], passing)


@borrowing
def _path_sums(
    first_link: np.ndarray,
    rest: np.ndarray,
    start: int,
    stop: int,
    per_link: np.ndarray,
    per_node: np.ndarray,
    out: np.ndarray,
) -> None:
    for k in range(len(rest)):
        links, nodes = first_link[k, start:stop], rest[k, start:stop]
        for n in range(len(nodes)):
            store(out, k * BLOCK + n, load(per_link, links[n]) + load(per_node, nodes[n]))


@borrowing
def _softmin(share: np.ndarray, scale: np.ndarray, leaders: int, paths: int) -> None:
    """Replace each leader's path costs by their softmin, times its ``scale``."""
    stride = vectors_in(share, BLOCK)
    for n in range(vectors_in(share, leaders)):
        cheapest, total = load_vector(share, n), splat(0)
        for k in range(1, paths):
            cheapest = minimum(cheapest, load_vector(share, k * stride + n))
        for k in range(paths):
            weight = exp_nonpositive(cheapest - load_vector(share, k * stride + n))
            store_vector(share, k * stride + n, weight)
            total = total + weight
        factor = load_vector(scale, n) / total
        for k in range(paths):
            store_vector(share, k * stride + n, factor * load_vector(share, k * stride + n))


@borrowing
def _softmin_gradient(
    share: np.ndarray, pull: np.ndarray, demand: np.ndarray, leaders: int, paths: int
) -> None:
    """Replace split ratios by the gradients of the path costs, and demands by their own."""
    stride = vectors_in(share, BLOCK)
    for n in range(vectors_in(share, leaders)):
        mean_pull = splat(0)
        for k in range(paths):
            row = k * stride + n
            mean_pull = mean_pull + load_vector(share, row) * load_vector(pull, row)
        for k in range(paths):
            row = k * stride + n
            sent = load_vector(demand, n) * load_vector(share, row)
            store_vector(share, row, sent * (mean_pull - load_vector(pull, row)))
        store_vector(demand, n, mean_pull)


@borrowing
def _send(
    first_link: np.ndarray,
    rest: np.ndarray,
    start: int,
    stop: int,
    share: np.ndarray,
    total: np.ndarray,
    flow: np.ndarray,
) -> None:
    """Put each path's share on its first link, and on the node after it."""
    for k in range(len(rest)):
        links, nodes = first_link[k, start:stop], rest[k, start:stop]
        for n in range(len(nodes)):
            sent = load(share, k * BLOCK + n)
            add_to(total, links[n], sent)
            add_to(flow, nodes[n], sent)


@borrowing
def _gather(table: np.ndarray, rows: np.ndarray, out: np.ndarray) -> None:
    for n in range(len(rows)):
        store(out, n, load(table, rows[n]))


@borrowing
def _scatter(values: np.ndarray, rows: np.ndarray, table: np.ndarray) -> None:
    for n in range(len(rows)):
        store(table, rows[n], load(values, n))


@borrowing
def _write_splits(share: np.ndarray, leader: np.ndarray, first_pair: int, out: np.ndarray) -> None:
    width = WIDTH if share.ndim == 2 else 1
    for lane in range(len(out)):
        ratios = out[lane, first_pair:]
        for n in range(len(leader)):
            for k in range(out.shape[2]):
                ratios[leader[n], k] = share.flat[(k * BLOCK + n) * width + lane]


@borrowing
def _copy_to_followers(follower: np.ndarray, first_pair: int, out: np.ndarray) -> None:
    for lane in range(len(out)):
        ratios = out[lane, first_pair:]
        for row in range(len(follower)):
            for k in range(out.shape[2]):
                ratios[follower[row, 0], k] = ratios[follower[row, 1], k]


@borrowing
def _pull_followers(follower: np.ndarray, link_pull: np.ndarray, demand: np.ndarray) -> None:
    """Give each follower's demand its gradient, from that of the pair that it follows."""
    for row in range(len(follower)):
        pull = load(demand, follower[row, 1]) + load(link_pull, follower[row, 2])
        store(demand, follower[row, 0], pull)


@borrowing
def _read_links(values: np.ndarray, missing: float, table: np.ndarray) -> None:
    _read_lanes(values, np.int64(0), values.shape[1], table)
    store(table, values.shape[1], missing)


@kernel
def loads(
    folded: Folded, first: int, last: int, work: Scratch, prices: np.ndarray, demand: np.ndarray
) -> None:
    """Total the link loads, from prices ``[lanes, E]`` and demand ``[lanes, P]``."""
    _read_links(prices, MISSING_PATH_COST, work.price)
    for d in range(first, last):
        (parent, link, follower), (begin, end) = branch(folded, d), span(folded, d, LEADERS)
        _sum_down(parent, link, work.price, work.cost)
        _read_lanes(demand, *span(folded, d, PAIRS), work.demand)
        _join_followers(follower, work.demand, work.total)
        for start in range(begin, end, BLOCK):
            stop = min(start + BLOCK, end)
            block = (folded.first_link, folded.rest, start, stop)
            _path_sums(*block, work.price, work.cost, work.share)
            _gather(work.demand, folded.leader[start:stop], work.block_demand)
            _softmin(work.share, work.block_demand, stop - start, len(folded.rest))
            _send(*block, work.share, work.total, work.flow)
        _drain_up(parent, link, work.flow, work.total)


@kernel
def loads_gradient(
    folded: Folded,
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
    _read_links(prices, MISSING_PATH_COST, work.price)
    _read_links(load_gradient, 0.0, work.link_pull)
    for d in range(first, last):
        (parent, link, follower), (begin, end) = branch(folded, d), span(folded, d, LEADERS)
        _sum_down(parent, link, work.price, work.cost)
        _sum_down(parent, link, work.link_pull, work.pull)
        _read_lanes(demand, *span(folded, d, PAIRS), work.demand)
        _join_followers(follower, work.demand, work.unused)  # No price moves a follower's load.
        for start in range(begin, end, BLOCK):
            stop = min(start + BLOCK, end)
            block, size = (
                (folded.first_link, folded.rest, start, stop),
                (stop - start, len(folded.rest)),
            )
            _path_sums(*block, work.price, work.cost, work.share)
            _path_sums(*block, work.link_pull, work.pull, work.path_pull)
            _gather(work.demand, folded.leader[start:stop], work.block_demand)
            _softmin(work.share, work.ones, *size)
            _softmin_gradient(work.share, work.path_pull, work.block_demand, *size)
            _send(*block, work.share, work.total, work.flow)
            _scatter(work.block_demand, folded.leader[start:stop], work.demand)
        _drain_up(parent, link, work.flow, work.total)
        if len(demand_gradient):
            _pull_followers(follower, work.link_pull, work.demand)
            _write_lanes(work.demand, *span(folded, d, PAIRS), demand_gradient)


@kernel
def splits(
    folded: Folded, first: int, last: int, work: Scratch, prices: np.ndarray, out: np.ndarray
) -> None:
    """Fill ``out`` ``[lanes, P, K]`` with the softmin of the path costs."""
    _read_links(prices, MISSING_PATH_COST, work.price)
    for d in range(first, last):
        (parent, link, follower), (begin, end) = branch(folded, d), span(folded, d, LEADERS)
        first_pair, _ = span(folded, d, PAIRS)
        _sum_down(parent, link, work.price, work.cost)
        for start in range(begin, end, BLOCK):
            stop = min(start + BLOCK, end)
            _path_sums(
                folded.first_link, folded.rest, start, stop, work.price, work.cost, work.share
            )
            _softmin(work.share, work.ones, stop - start, len(folded.rest))
            _write_splits(work.share, folded.leader[start:stop], first_pair, out)
        _copy_to_followers(follower, first_pair, out)
