"""A small network of linear layers and leaky ReLUs, run on ``WIDTH`` rows at a time.

Its units are numbered from the inputs to the one output, and a table holds a vector for each.
"""

from typing import NamedTuple

import numpy as np
from torch import nn

from tebench.kernels.lanes import add_to, keep_where_positive, load, maximum, splat, store
from tebench.network.jit import borrowing


class Perceptron(NamedTuple):
    sizes: np.ndarray  # [layers + 1] int64, from the inputs on
    weights: np.ndarray  # float32: for each layer, its matrix by rows and then its biases
    slope: float  # of the leaky ReLU between layers, from 0 to 1


def shape_of(network: nn.Module) -> tuple[np.ndarray, float] | None:
    """The sizes and the slope of a network that a `Perceptron` can stand for."""
    if type(network) is not nn.Sequential:
        return None
    parts = list(network)
    linear = [part for part in parts[::2] if type(part) is nn.Linear and part.bias is not None]
    slopes = [part.negative_slope for part in parts[1::2] if type(part) is nn.LeakyReLU]
    alternates = len(linear) == len(slopes) + 1 == (len(parts) + 1) / 2
    if not alternates or len(set(slopes)) != 1 or not 0 <= slopes[0] <= 1:
        return None
    sizes = np.array([linear[0].in_features, *(layer.out_features for layer in linear)])
    shared = len(list(network.parameters())) < 2 * len(linear)
    return None if shared else (sizes, float(slopes[0]))


@borrowing
def forward(network: Perceptron, units: np.ndarray) -> None:
    """Fill ``units`` from its first rows, the inputs."""
    sizes, weights, first, matrix = network.sizes, network.weights, 0, 0
    for layer in range(len(sizes) - 1):
        inputs, outputs = sizes[layer], sizes[layer + 1]
        slope = splat(network.slope if layer < len(sizes) - 2 else 1.0)
        for out in range(outputs):
            total = splat(load(weights, matrix + outputs * inputs + out))
            for unit in range(inputs):
                weight = splat(load(weights, matrix + out * inputs + unit))
                total = total + weight * load(units, first + unit)
            store(units, first + inputs + out, maximum(total, slope * total))
        first, matrix = first + inputs, matrix + outputs * (inputs + 1)


@borrowing
def backward(network: Perceptron, units: np.ndarray, pulls: np.ndarray, totals: np.ndarray) -> None:
    """Add the weights' gradients to ``totals``, from the output's in the last row of ``pulls``."""
    sizes, weights, slope = network.sizes, network.weights, splat(network.slope)
    first, matrix = len(units) - 1, len(weights)
    for layer in range(len(sizes) - 2, -1, -1):
        inputs, outputs = sizes[layer], sizes[layer + 1]
        first, matrix = first - inputs, matrix - outputs * (inputs + 1)
        for out in range(outputs):
            add_to(totals, matrix + outputs * inputs + out, load(pulls, first + inputs + out))
        for unit in range(inputs):
            value, total = load(units, first + unit), splat(0)
            for out in range(outputs):
                pull, place = load(pulls, first + inputs + out), matrix + out * inputs + unit
                add_to(totals, place, pull * value)
                total = total + pull * splat(load(weights, place))
            passed = keep_where_positive(total, value)
            store(pulls, first + unit, passed + slope * (total - passed))
