"""A small network of linear layers and leaky ReLUs, run on ``BLOCK_WIDTH`` rows at a time.

Its units are numbered from the inputs to the outputs, and a table holds a block for each. They stay
in the first-level cache, and the backward pass computes them again, so no activation is stored.
"""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from tebench.kernels.lanes import (
    BLOCK_WIDTH,
    WIDTH,
    add_to,
    folded_product,
    keep_where_positive,
    load_block,
    maximum,
    new_tables,
    splat_block,
    store,
    store_block,
)
from tebench.network.jit import borrowing, kernel

MOST_WEIGHTS = 4096
"""A larger network is faster as matrix products."""


class Perceptron(NamedTuple):
    sizes: np.ndarray  # [layers + 1] int64, from the inputs on
    weights: np.ndarray  # float32: for each layer, its matrix by rows and then its biases
    slope: float  # of the leaky ReLU between layers, from 0 to 1


class Tables(NamedTuple):
    units: np.ndarray  # a block for each unit
    pulls: np.ndarray  # the gradients of those
    totals: np.ndarray  # a vector for each weight, whose lanes add up to its gradient


def as_perceptron(network: nn.Module) -> tuple[Perceptron, Tensor] | None:
    """With its weights as a tensor too; None for a network that it cannot stand for."""
    parts = list(network) if type(network) is nn.Sequential else []
    linear = [part for part in parts[::2] if type(part) is nn.Linear and part.bias is not None]
    rectifiers = [part for part in parts[1::2] if type(part) in (nn.LeakyReLU, nn.ReLU)]
    slopes = {getattr(part, "negative_slope", 0.0) for part in rectifiers}
    alternates = len(linear) == len(rectifiers) + 1 == (len(parts) + 1) / 2
    if not alternates or len(slopes) != 1 or not 0 <= (slope := float(slopes.pop())) <= 1:
        return None
    is_hooked = any(part._forward_hooks or part._forward_pre_hooks for part in (network, *parts))
    arrays = [array for layer in linear for array in (layer.weight, layer.bias)]
    sizes = [linear[0].in_features, *(layer.out_features for layer in linear)]
    fits = sizes[:-1] == [layer.in_features for layer in linear]
    if is_hooked or not fits or sum(map(torch.numel, arrays)) > MOST_WEIGHTS:
        return None
    weights = torch.cat([array.flatten() for array in arrays])
    if weights.dtype != torch.float32:
        return None
    return Perceptron(np.array(sizes), weights.detach().numpy(), slope), weights


def new_perceptron_tables(units: int, weights: int) -> Tables:
    return Tables._make([*new_tables([units] * 2, BLOCK_WIDTH), *new_tables([weights])])


@borrowing
def forward(network: Perceptron, units: np.ndarray, layers: int) -> None:
    """Fill ``units`` through so many layers, from its first rows, the inputs."""
    sizes, weights, first, matrix = network.sizes, network.weights, 0, 0
    for layer in range(layers):
        inputs, outputs = sizes[layer], sizes[layer + 1]
        slope = splat_block(network.slope if layer < len(sizes) - 2 else 1.0)
        for out in range(outputs):
            total = splat_block(weights[np.uint64(matrix + outputs * inputs + out)])
            for unit in range(inputs):
                weight = splat_block(weights[np.uint64(matrix + out * inputs + unit)])
                total = total + weight * load_block(units, first + unit)
            store_block(units, first + inputs + out, maximum(total, slope * total))
        first, matrix = first + inputs, matrix + outputs * (inputs + 1)


@borrowing
def backward(network: Perceptron, work: Tables) -> None:
    """From the inputs and the outputs' pulls, fill the other pulls and add to the totals."""
    sizes, weights, (units, pulls, totals) = network.sizes, network.weights, work
    forward(network, units, len(sizes) - 2)
    first, matrix = len(units) - sizes[-1], len(weights)
    for layer in range(len(sizes) - 2, -1, -1):
        inputs, outputs = sizes[layer], sizes[layer + 1]
        first, matrix = first - inputs, matrix - outputs * (inputs + 1)
        slope = splat_block(network.slope if layer else 1.0)
        for out in range(outputs):
            pull = load_block(pulls, first + inputs + out)
            add_to(totals, matrix + outputs * inputs + out, folded_product(pull, splat_block(1)))
            for unit in range(inputs):
                product = folded_product(pull, load_block(units, first + unit))
                add_to(totals, matrix + out * inputs + unit, product)
        for unit in range(inputs):
            total = splat_block(0)
            for out in range(outputs):
                weight = splat_block(weights[np.uint64(matrix + out * inputs + unit)])
                total = total + weight * load_block(pulls, first + inputs + out)
            passed = keep_where_positive(total, load_block(units, first + unit))
            store_block(pulls, first + unit, passed + slope * (total - passed))


@borrowing
def empty_totals(work: Tables, out: np.ndarray) -> None:
    """Move the gradients to ``out``, which is float64, before rounding can build up."""
    for row in range(len(out)):
        for lane in range(WIDTH):
            out[row] += work.totals[row, lane]
        store(work.totals, row, 0)


@borrowing
def _read_block(columns: np.ndarray, start: int, table: np.ndarray, first: Any) -> None:
    """Lanes past the last row hold 0."""
    for column in range(len(columns)):
        values, lanes = columns[column, start : start + BLOCK_WIDTH], table[first + column]
        if len(values) == BLOCK_WIDTH:
            store_block(lanes, 0, load_block(values, 0))
            continue
        store_block(lanes, 0, 0)
        for lane in range(len(values)):
            lanes[lane] = values[lane]


@borrowing
def _write_block(table: np.ndarray, first: Any, columns: np.ndarray, start: int) -> None:
    for column in range(len(columns)):
        values, lanes = columns[column, start : start + BLOCK_WIDTH], table[first + column]
        for lane in range(len(values)):
            values[lane] = lanes[lane]


@kernel
def outputs(
    network: Perceptron, work: Tables, first: int, last: int, inputs: np.ndarray, out: np.ndarray
) -> None:
    """Fill rows ``first`` to ``last`` of ``out``. Both arrays are ``[features, rows]``."""
    for start in range(first, last, BLOCK_WIDTH):
        _read_block(inputs, start, work.units, np.int64(0))
        forward(network, work.units, len(network.sizes) - 1)
        _write_block(work.units, len(work.units) - len(out), out, start)


@kernel
def gradients(
    network: Perceptron,
    work: Tables,
    first: int,
    last: int,
    inputs: np.ndarray,
    pull: np.ndarray,
    for_inputs: np.ndarray,
) -> np.ndarray:
    """The weights' gradients, from those of `outputs`. It also fills ``for_inputs``."""
    for_weights = np.zeros(len(network.weights))
    for start in range(first, last, BLOCK_WIDTH):
        _read_block(inputs, start, work.units, np.int64(0))
        _read_block(pull, start, work.pulls, len(work.pulls) - len(pull))
        backward(network, work)
        _write_block(work.pulls, np.int64(0), for_inputs, start)
        if start % BLOCK_WIDTH**2 == 0:
            empty_totals(work, for_weights)
    empty_totals(work, for_weights)
    return for_weights
