"""``capacity``: each link is scaled by its own factor, drawn again for each snapshot."""

import numpy as np

from tebench.data.dataset import Cluster, Dataset

FACTOR_RANGE = (0.5, 1.5)


def capacity(dataset: Dataset) -> Dataset:
    def rescale(cluster: Cluster, time: int) -> np.ndarray:
        cable = cluster.paths.topology.cable
        random = np.random.default_rng([dataset.seed, 12, time])
        return cluster.capacity(time) * random.uniform(*FACTOR_RANGE, cable.max() + 1)[cable]

    return dataset.with_capacity(rescale)
