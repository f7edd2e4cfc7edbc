"""Scores split ratios in float64, after checking that they are a routing."""

import numpy as np
from numpy.typing import ArrayLike

from tebench.data.dataset import Dataset, Snapshots, Times
from tebench.data.optima import optima
from tebench.errors import TebenchError
from tebench.kernels.passes import link_sum, live_paths
from tebench.network.paths import Paths
from tebench.results.record import LOWEST_SCORE

SUM_TOLERANCE = 1e-4


class InvalidSplits(TebenchError):
    """The split ratios are not a routing."""


class NonFiniteSplits(InvalidSplits):
    """Some split ratios are NaN or infinite."""


def checked_splits(splits: object, paths: Paths, size: int) -> np.ndarray:
    """``[size, P, K]`` float64 ratios that sum to 1, or an error that says what is wrong."""
    if hasattr(splits, "detach"):
        splits = splits.detach().cpu().numpy()
    try:
        ratios = np.array(splits, dtype=np.float64, order="C")
    except (TypeError, ValueError):
        raise InvalidSplits(
            f"Split ratios must be an array, not {type(splits).__name__}."
        ) from None
    expected = (size, paths.pair_count, paths.k)
    if ratios.shape != expected:
        raise InvalidSplits(
            f"Split ratios have the shape {ratios.shape}; [batch, pairs, K] is {expected}."
        )
    totals = np.einsum("bpk->bp", ratios)
    if not np.isfinite(totals).all():
        raise NonFiniteSplits("Split ratios hold NaN or infinity. Look for a division by zero.")
    if ratios.min() < 0:
        raise InvalidSplits(f"A split ratio is negative ({ratios.min():.3g}).")
    if paths.path_count < paths.exists.size and ratios[:, ~paths.exists].any():
        raise InvalidSplits(
            "A pair with fewer than K paths has weight on a path that it does not have. "
            "Mask with problem.exists, or use problem.softmax."
        )
    worst = np.unravel_index(np.abs(totals - 1).argmax(), totals.shape)
    if abs(totals[worst] - 1) > SUM_TOLERANCE:
        ends = (paths.topology.nodes[end[worst[1]]] for end in (paths.source, paths.target))
        raise InvalidSplits(
            f"The ratios from {' to '.join(ends)} sum to {totals[worst]:.6g}, not 1."
        )
    ratios /= totals[:, :, None]
    return ratios


def rescaled(splits: np.ndarray, snapshots: Snapshots) -> np.ndarray:
    """Move weight on failed paths to the live ones: in proportion, or evenly if they have none."""
    if snapshots.capacity.all():
        return splits
    live = live_paths(snapshots.paths, snapshots.capacity)
    kept = splits * live
    kept = np.where(kept.any(axis=2, keepdims=True), kept, live)
    totals = kept.sum(axis=2, keepdims=True)
    return kept / np.where(totals > 0, totals, 1)


def link_loads(splits: object, snapshots: Snapshots) -> np.ndarray:
    """``[B, E]`` the loads that ``[B, P, K]`` split ratios put on the links."""
    flows = rescaled(checked_splits(splits, snapshots.paths, len(snapshots.times)), snapshots)
    flows *= snapshots.demand[:, :, None]
    return link_sum(snapshots.paths, flows)


def utilisation(splits: object, snapshots: Snapshots) -> np.ndarray:
    """``[B, E]`` loads over capacities; 0 on a failed link, which carries nothing."""
    return link_loads(splits, snapshots) / np.where(snapshots.capacity > 0, snapshots.capacity, 1)


def over_optimum(mlu: np.ndarray, lower_bound: np.ndarray) -> np.ndarray:
    """Normalized MLU. No routing is below the bound, so a score below 1 is a fault."""
    scores = mlu / lower_bound
    if (scores < LOWEST_SCORE).any():
        raise TebenchError(
            f"A score of {np.nanmin(scores):.6f} is below the certified optimum, which no routing "
            "can be. Something changed the dataset during the run; if the method did not, please "
            "report this as a fault of tebench."
        )
    return scores


def score(dataset: Dataset, splits: ArrayLike, times: Times | None = None) -> np.ndarray:
    """The normalized MLU of split ratios, for each snapshot; NaN where there is no demand.

    Args:
        splits: ``[T, P, K]``, one routing for each of ``times``, or ``[P, K]`` for all of them.
        times: snapshots on one graph; the test set by default.
    """
    times = np.asarray(dataset.split.test if times is None else times)
    splits = splits.detach().cpu().numpy() if hasattr(splits, "detach") else np.asarray(splits)
    if splits.ndim != 2 and splits.shape[:1] != times.shape:
        raise InvalidSplits(
            f"Split ratios have the shape {splits.shape}, for {len(times)} snapshots."
        )
    mlu = [
        utilisation(
            (splits if splits.ndim == 2 else splits[row])[None], dataset.snapshots([time])
        ).max()
        for row, time in enumerate(times)
    ]
    ascending, places = np.unique(times, return_inverse=True)
    bound = optima(dataset, ascending).lower_bound[places]
    return over_optimum(np.array(mlu), np.where(bound > 0, bound, np.nan))
