"""A fixed sample of a network's pairs, from which its link loads can be estimated."""

import numpy as np

from tebench.network.paths import Paths

LATTICE = (0.7548776662466927, 0.5698402909980532)
"""Multiples of these spread evenly over the unit square, so each node gets its share of pairs."""


def sample_of(paths: Paths, narrowest: np.ndarray, share: float) -> tuple[np.ndarray, np.ndarray]:
    """``[P]`` whether each pair is in it, and each pair's chance of that.

    The chance goes by how far a pair could move a utilisation: the product of its ends' capacities,
    which stands for its demand, over ``narrowest`` ``[P]``, the least capacity on its paths.
    """
    mass = paths.topology.outgoing_capacity()
    reach = mass[paths.source] * mass[paths.target] / np.where(narrowest > 0, narrowest, np.inf)
    # Every pair has some chance, since real demand need not follow the capacities.
    chance = np.minimum(1, share * (0.75 * reach / (reach.mean() or 1) + 0.25))
    draw = (0.5 + LATTICE[0] * paths.source + LATTICE[1] * paths.target) % 1
    return draw < chance, chance
