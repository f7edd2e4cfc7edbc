"""Scores split ratios in float64, after checking that they are a routing."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tebench.data.dataset import Dataset, Snapshots, Times
from tebench.data.optima import optima
from tebench.errors import TebenchError
from tebench.kernels.passes import link_loads, live_paths
from tebench.network.paths import Paths
from tebench.objectives import Objective

SUM_TOLERANCE = 1e-4


class InvalidSplits(TebenchError):
    """The split ratios are not a routing."""


class NonFiniteSplits(InvalidSplits):
    """Some split ratios are NaN or infinite."""


def checked_splits(splits: object, paths: Paths, size: int, objective: Objective) -> np.ndarray:
    """``[size, P, K]`` float64 ratios, or an error that says why they are not a routing."""
    ratios, totals = _checked(splits, paths, size, objective)
    return ratios / totals[:, :, None]


def _checked(
    splits: object, paths: Paths, size: int, objective: Objective
) -> tuple[np.ndarray, np.ndarray]:
    """The ratios, uncopied if they are floats, and ``[size, P]`` float64 what to divide them by."""
    if hasattr(splits, "detach"):
        splits = splits.detach().cpu().numpy()
    try:
        is_single = getattr(splits, "dtype", None) == np.float32
        ratios: np.ndarray = np.asarray(splits, np.float32 if is_single else np.float64, order="C")
    except (TypeError, ValueError):
        raise InvalidSplits(
            f"Split ratios must be an array, not {type(splits).__name__}."
        ) from None
    expected = (size, paths.pair_count, paths.k)
    if ratios.shape != expected:
        raise InvalidSplits(
            f"Split ratios have the shape {ratios.shape}; [batch, pairs, K] is {expected}."
        )
    totals = ratios[:, :, 0].astype(np.float64)
    for k in range(1, paths.k):  # NumPy is slow to sum over a short last axis.
        totals += ratios[:, :, k]
    if not np.isfinite(totals).all():
        raise NonFiniteSplits("Split ratios hold NaN or infinity. Look for a division by zero.")
    if ratios.min() < 0:
        raise InvalidSplits(f"A split ratio is negative ({ratios.min():.3g}).")
    if paths.path_count < paths.exists.size and ratios.any(where=~paths.exists):
        raise InvalidSplits(
            "A pair with fewer than K paths has weight on a path that it does not have. "
            "Mask with problem.exists, or use problem.softmax."
        )
    if not objective.sends_all:
        totals = np.maximum(totals, 1)
    if max(totals.max() - 1, 1 - totals.min()) > SUM_TOLERANCE:
        worst = np.unravel_index(np.abs(totals - 1).argmax(), totals.shape)
        ends = (paths.topology.nodes[end[worst[1]]] for end in (paths.source, paths.target))
        raise InvalidSplits(
            f"The ratios from {' to '.join(ends)} sum to {totals[worst]:.6g}, "
            f"{'not' if objective.sends_all else 'more than'} 1."
        )
    return ratios, totals


def rescaled(splits: np.ndarray, snapshots: Snapshots) -> np.ndarray:
    """Move weight on failed paths to the live ones: in proportion, or evenly if they have none."""
    if snapshots.capacity.all():
        return splits
    live = live_paths(snapshots.paths, snapshots.capacity)
    splits = splits.astype(np.float64, copy=False)
    kept = splits * live
    kept = np.where(kept.any(axis=2, keepdims=True), kept, live)
    totals = kept.sum(axis=2, keepdims=True)
    return kept * splits.sum(axis=2, keepdims=True) / np.where(totals > 0, totals, 1)


class Outcome(NamedTuple):
    value: np.ndarray  # [B] what the objective measures
    utilisation: np.ndarray  # [B, E]; 0 on a failed link, which carries nothing


def outcome(splits: object, snapshots: Snapshots, objective: Objective) -> Outcome:
    """What comes of ``[B, P, K]`` split ratios."""
    paths, capacity = snapshots.paths, snapshots.capacity
    ratios, totals = _checked(splits, paths, len(snapshots.times), objective)
    ratios, demand = rescaled(ratios, snapshots), np.divide(snapshots.demand, totals, out=totals)
    utilisation = link_loads(paths, ratios, demand) / np.where(capacity > 0, capacity, 1)
    return Outcome(objective.value(paths, ratios, demand, utilisation), utilisation)


def over_optimum(value: np.ndarray, bound: np.ndarray, objective: Objective) -> np.ndarray:
    """The scores. No routing is better than the bound, so a score that is must be a fault."""
    scores = value / bound
    if not objective.is_possible(scores):
        best = objective.sign * np.nanmin(objective.sign * scores)
        raise TebenchError(
            f"A score of {best:.6f} is better than the certified optimum, which no routing can "
            "be. Something changed the dataset during the run; if the method did not, please "
            "report this as a fault of tebench."
        )
    return scores


def score(
    dataset: Dataset, splits: ArrayLike, times: Times | None = None, *, objective: str | None = None
) -> np.ndarray:
    """The normalized MLU or flow of split ratios, for each snapshot; NaN where there is no demand.

    Args:
        splits: ``[T, P, K]``, one routing for each of ``times``, or ``[P, K]`` for all of them.
        times: snapshots on one graph; the test set by default.
        objective: the dataset's own by default.
    """
    dataset = dataset.with_objective(objective)
    times = np.asarray(dataset.split.test if times is None else times)
    splits = splits.detach().cpu().numpy() if hasattr(splits, "detach") else np.asarray(splits)
    if splits.ndim != 2 and splits.shape[:1] != times.shape:
        raise InvalidSplits(
            f"Split ratios have the shape {splits.shape}, for {len(times)} snapshots."
        )
    routings = np.broadcast_to(splits, (len(times), *splits.shape)) if splits.ndim == 2 else splits
    values = [
        outcome(routing[None], dataset.snapshots([time]), dataset.objective).value[0]
        for routing, time in zip(routings, times, strict=True)
    ]
    ascending, places = np.unique(times, return_inverse=True)
    bound = optima(dataset, ascending).bound[places]
    return over_optimum(np.array(values), np.where(bound > 0, bound, np.nan), dataset.objective)


def proven_bounds(prices: ArrayLike, snapshots: Snapshots, objective: Objective) -> np.ndarray:
    """``[B]`` the bounds on the optimum that ``[B, E]`` prices prove, once made ≥ 0."""
    prices = prices.detach().cpu().numpy() if hasattr(prices, "detach") else prices
    rows = np.maximum(np.nan_to_num(np.asarray(prices, np.float64), nan=0, posinf=0, neginf=0), 0)
    pairs = zip(snapshots.instances(), rows, strict=True)
    return np.array([objective.bound(instance, row) for instance, row in pairs])
