"""``failures:N``: N random links fail in both directions, drawn again for each snapshot."""

import numpy as np

from tebench.data.dataset import Cluster, Dataset
from tebench.errors import TebenchError


def failures(dataset: Dataset, count: int) -> Dataset:
    cables = min(int(cluster.paths.topology.cable.max()) + 1 for cluster in dataset.clusters)
    if count >= cables:
        raise TebenchError(
            f"Cannot fail {count} links: {dataset.name} has {cables}, counting both directions as "
            f"one, and one must survive. Use failures:{cables - 1} or fewer."
        )

    def fail(cluster: Cluster, time: int) -> np.ndarray:
        capacity, cable = cluster.capacity(time), cluster.paths.topology.cable
        random = np.random.default_rng([dataset.seed, 11, time])
        failed = random.permutation(np.unique(cable[capacity > 0]))[:count]
        return np.where(np.isin(cable, failed), 0.0, capacity)

    return dataset.with_capacity(fail)
