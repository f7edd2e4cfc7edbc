"""``shuffle``: each pair's paths come in another order."""

import numpy as np

from tebench.data.dataset import Dataset
from tebench.network.paths import Paths


def shuffle(dataset: Dataset) -> Dataset:
    random = np.random.default_rng([dataset.seed, 10])

    def reorder(paths: Paths) -> Paths:
        # Missing paths stay last, so a method with fixed outputs is never left pointing at one.
        ranks = np.where(paths.exists, random.random(paths.exists.shape), 2)
        return paths.reordered(np.argsort(ranks, axis=1, kind="stable"))

    return dataset.with_paths(reorder)
