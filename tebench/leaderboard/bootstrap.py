"""How far a mean could move with other seeds and other stretches of the test trace."""

import math

import numpy as np

from tebench.system.storage import digest

REPLICATES = 2000
INTERVAL = (2.5, 97.5)
SAME = 5e-5
"""Means this close are a tie however steady they are: the tables show four places."""


def resampled_means(scores: np.ndarray, task: str, entrant: str) -> np.ndarray:
    """``[R]`` means of resampled ``[seeds, T]`` scores.

    Neighbouring snapshots are alike, so time is drawn in about √T blocks. All the entrants of a
    task get the same draws of time, which pairs them, and each its own draws of seeds.
    """
    blocks = np.array_split(scores, math.isqrt(scores.shape[1] - 1) + 1, axis=1)
    sums = np.stack([block.sum(axis=1) for block in blocks], axis=1)
    lengths = np.array([block.shape[1] for block in blocks])
    times, seeds = _draws(len(blocks), task), _draws(len(scores), task, entrant)
    return ((seeds @ sums) * times).sum(axis=1) / (seeds.sum(axis=1) * (times @ lengths))


def _draws(count: int, *key: str) -> np.ndarray:
    """``[R, count]`` how often each is drawn. With as many draws as items, a few would spread
    too little; one fewer gives the unbiased variance."""
    random = np.random.default_rng(int(digest(*key), 16))
    drawn = random.integers(count, size=(REPLICATES, max(1, count - 1), 1))
    return (drawn == np.arange(count)).sum(axis=1)


def interval(replicates: np.ndarray) -> tuple[float, float]:
    low, high = np.percentile(replicates, INTERVAL).tolist()
    return low, high


def verdict(advantages: np.ndarray) -> int:
    """1 or -1 if the interval of ``[R]`` paired advantages is all on one side, and otherwise 0."""
    low, high = interval(advantages)
    return (low > SAME) - (high < -SAME)
