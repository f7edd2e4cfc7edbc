"""`Problem.bottleneck_sum` for one snapshot, one destination at a time.

The network runs on rows of (a pair's value, a path's bottleneck). A path with the same
bottleneck as the pair's last shares its row, so that equal capacities need one row a pair.
"""

from typing import NamedTuple

import numpy as np

from tebench.kernels import perceptron
from tebench.kernels.lanes import BLOCK_WIDTH, load_block, new_tables, store_block
from tebench.kernels.passes import drain_up, sum_down
from tebench.kernels.perceptron import Perceptron, Tables
from tebench.network.jit import borrowing, kernel
from tebench.network.tree import Tree, branch_of

NO_ROW = 0
"""The row of paths that are missing or failed, whose output counts as 0."""


class Scratch(NamedTuple):
    value: np.ndarray  # for each row, its first input
    bottleneck: np.ndarray  # for each row, its second
    result: np.ndarray  # for each row, its output or that output's gradient
    narrowest: np.ndarray  # for each tree node, the least capacity on its path
    tables: Tables
    row: np.ndarray  # [pairs, K] each path's row
    passing: np.ndarray  # for each tree node, a flow or a gradient, in float64


def new_scratch(network: Perceptron, largest: int, k: int) -> Scratch:
    """``largest`` is the most nodes or pairs that a destination has."""
    rows = new_tables([*[largest * k + 2 + BLOCK_WIDTH] * 3, largest], width=1)
    tables = perceptron.new_perceptron_tables(int(network.sizes.sum()), len(network.weights))
    return Scratch._make([*rows, tables, np.zeros((largest, k), np.uint32), np.zeros(largest)])


@borrowing
def _least_down(
    parent: np.ndarray, link: np.ndarray, capacity: np.ndarray, out: np.ndarray
) -> None:
    out[0] = np.inf
    for node in range(1, len(parent)):
        out[node] = min(out[parent[node]], capacity[link[node]])
    out[0] = -1  # A missing path.


@borrowing
def _list_rows(leaf: np.ndarray, values: np.ndarray, work: Scratch) -> int:
    """Fill the rows' inputs and each path's row, and return how many blocks the rows take."""
    last = NO_ROW
    for pair in range(len(leaf)):
        widest = previous = np.float32(-1)
        for k in range(leaf.shape[1]):
            widest = max(widest, work.narrowest[leaf[pair, k]])
        for k in range(leaf.shape[1]):
            width = work.narrowest[leaf[pair, k]]
            work.value[last + 1], work.bottleneck[last + 1] = values[pair], width
            is_new = (width != previous) & (width >= 0)
            last, previous = last + is_new, width if is_new else previous
            work.row[pair, k] = last * ((width > 0) | (width == widest))
    return last // BLOCK_WIDTH + 1


@borrowing
def _read_inputs(block: int, work: Scratch) -> None:
    store_block(work.tables.units, 0, load_block(work.value, block))
    store_block(work.tables.units, 1, load_block(work.bottleneck, block))


@kernel
def totals(
    tree: Tree,
    first: int,
    last: int,
    work: Scratch,
    network: Perceptron,
    values: np.ndarray,
    capacity: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add the sums to ``out`` ``[E]``, from ``values`` ``[P]`` and ``capacity`` ``[E]``."""
    units = work.tables.units
    for d in range(first, last):
        parent, link, leaf, first_pair = branch_of(tree, d)
        _least_down(parent, link, capacity, work.narrowest)
        for block in range(_list_rows(leaf, values[first_pair:], work)):
            _read_inputs(block, work)
            perceptron.forward(network, units, len(network.sizes) - 1)
            store_block(work.result, block, load_block(units, len(units) - 1))
        work.result[NO_ROW] = 0
        for pair in range(len(leaf)):
            for k in range(leaf.shape[1]):
                work.passing[leaf[pair, k]] += work.result[work.row[pair, k]]
        drain_up(parent, link, work.passing, out)


@kernel
def totals_gradient(
    tree: Tree,
    first: int,
    last: int,
    work: Scratch,
    network: Perceptron,
    values: np.ndarray,
    capacity: np.ndarray,
    pull: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add the weights' gradients to ``out``, from those of `totals` in ``pull`` ``[E]``."""
    for d in range(first, last):
        parent, link, leaf, first_pair = branch_of(tree, d)
        _least_down(parent, link, capacity, work.narrowest)
        blocks = _list_rows(leaf, values[first_pair:], work)
        sum_down(parent, link, pull, work.passing)
        for pair in range(len(leaf)):
            for k in range(leaf.shape[1]):
                work.result[work.row[pair, k]] += work.passing[leaf[pair, k]]
        work.result[NO_ROW] = 0
        for block in range(blocks):
            _read_inputs(block, work)
            pulls = work.tables.pulls
            store_block(pulls, len(pulls) - 1, load_block(work.result, block))
            store_block(work.result, block, 0)
            perceptron.backward(network, work.tables)
        perceptron.empty_totals(work.tables, out)
