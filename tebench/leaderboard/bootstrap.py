"""How far a mean could move with other seeds and other stretches of the test trace."""

import functools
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
    count = math.isqrt(scores.shape[1] - 1) + 1
    lengths = scores.shape[1] // count + (np.arange(count) < scores.shape[1] % count)
    sums = np.add.reduceat(scores, np.cumsum(lengths) - lengths, axis=1)
    times = _draws(count, task)
    if len(scores) == 1:
        return times @ sums[0] / (times @ lengths)
    seeds = _draws(len(scores), task, entrant)
    return np.einsum("rs,rs->r", seeds, times @ sums.T) / ((len(scores) - 1) * (times @ lengths))


@functools.lru_cache(256)
def _draws(count: int, *key: str) -> np.ndarray:
    """``[R, count]`` how often each is drawn. With as many draws as items, a few would spread
    too little; one fewer gives the unbiased variance."""
    random = np.random.default_rng(int(digest(*key), 16))
    drawn = random.integers(count, size=(REPLICATES, max(1, count - 1)))
    places = drawn + count * np.arange(REPLICATES)[:, None]
    return np.bincount(places.ravel(), minlength=REPLICATES * count).reshape(-1, count) * 1.0


def interval(replicates: np.ndarray) -> tuple[float, float]:
    # This is np.percentile, which takes several times as long on so few values.
    shares = np.linspace(0, 100, len(replicates))
    low, high = np.interp(INTERVAL, shares, np.sort(replicates)).tolist()
    return low, high


def verdict(advantages: np.ndarray) -> int:
    """1 or -1 if the interval of ``[R]`` paired advantages is all on one side, and otherwise 0."""
    low, high = interval(advantages)
    return (low > SAME) - (high < -SAME)
