"""One matrix in, routes out; and any program's routes in, a score out."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tebench.data.dataset import Dataset, Snapshots
from tebench.data.optima import optima
from tebench.errors import TebenchError
from tebench.kernels.passes import live_paths, path_sum
from tebench.measuring.scoring import Outcome, outcome, over_optimum
from tebench.objectives import Objective
from tebench.optimum.all_paths import AllPaths
from tebench.optimum.certified import bound_over_all_paths
from tebench.optimum.pricing import Instance
from tebench.planning.rounding import in_buckets

CERTIFIED_OPTIMUM = "the certified optimum"
SMALLEST_RATIO = 1e-6
"""Smaller ratios are left out of a routes file, and the rest scaled to sum to 1."""
BUSIEST_SHOWN = 5


class NothingToRoute(TebenchError):
    def __init__(self) -> None:
        super().__init__(
            "The failed links cut off all of the demand, so there is nothing to route."
        )


@dataclass(frozen=True)
class Routing:
    """``[P, K]`` split ratios for one snapshot, with a proven bound on the optimum."""

    snapshots: Snapshots
    objective: Objective
    splits: np.ndarray
    bound: float
    proven_by: str
    prices: np.ndarray | None = None
    unrounded_mlu: float | None = None
    by: str = "solver"

    @property
    def instance(self) -> Instance:
        return next(self.snapshots.instances())

    @property
    def written_splits(self) -> np.ndarray:
        """Without the pairs that a failure has cut off."""
        return self.splits * self.snapshots.connected[0, :, None]

    def rounded(self, buckets: int | None) -> "Routing":
        if buckets is None:
            return self
        splits = in_buckets(self.instance, self.splits, buckets)
        return replace(self, splits=splits, unrounded_mlu=float(self.utilisation.max()))

    @cached_property
    def outcome(self) -> Outcome:
        return outcome(self.splits[None], self.snapshots, self.objective)

    @property
    def utilisation(self) -> np.ndarray:
        return self.outcome.utilisation[0]

    def report(self) -> dict:
        topology, utilisation = self.snapshots.paths.topology, self.utilisation
        objective, offered, capacity = (
            self.objective,
            self.snapshots.offered,
            self.snapshots.capacity[0],
        )
        value, bound = self.outcome.value, np.array([self.bound])
        busy = self.snapshots.demand[0] > 0
        busiest = [
            {
                "source": topology.nodes[topology.tail[link]],
                "target": topology.nodes[topology.head[link]],
                "utilisation": float(utilisation[link]),
                "load": float(utilisation[link] * capacity[link]),
                "capacity": float(capacity[link]),
            }
            for link in np.argsort(-utilisation, kind="stable")[:BUSIEST_SHOWN]
        ]
        return {
            "snapshot": int(self.snapshots.times[0]),
            "objective": objective.name,
            objective.name: float(objective.reported(value, offered)[0]),
            objective.bound_name: float(objective.reported(bound, offered)[0]),
            objective.score_name: float(over_optimum(value, bound, objective)[0]),
            **{name: float(x[0]) for name, x in objective.other_scores(value, offered).items()},
            "proven_by": self.proven_by,
            "cut_off_demand": float(self.snapshots.cut_off[0]),
            "busiest_links": busiest,
            "unit": "bit/s" if topology.in_bits else None,
            "routed_pairs": int(busy.sum()),
            "split_pairs": int((np.count_nonzero(self.splits[busy], axis=1) > 1).sum()),
            "idle_pairs": int((self.snapshots.connected[0] & ~busy).sum()),
            "unrounded_mlu": self.unrounded_mlu,
            **(self._against_all_paths() if objective.sends_all else {}),
            "warning": objective.advice(bound, self.snapshots.demand.sum(axis=1)),
        }

    def _against_all_paths(self) -> dict:
        instance, mlu = self.instance, float(self.utilisation.max())
        topology, bound = instance.paths.topology, bound_over_all_paths(instance, self.prices, mlu)
        travelled = (self.utilisation * instance.capacity * topology.link_lengths).sum()
        return {
            "all_paths_lower_bound": bound,
            "over_all_paths": mlu / bound,
            "stretch": float(
                travelled / AllPaths.of(instance).route(topology.link_lengths).paid.sum()
            ),
            "stretch_by": topology.measure,
        }


def chosen_snapshot(dataset: Dataset, asked: int | None) -> int:
    """The snapshot asked for, counted from the end if negative; or else the last with demand."""
    if asked is not None and not -len(dataset) <= asked < len(dataset):
        raise TebenchError(f"{dataset.name} has snapshots 0 to {len(dataset) - 1}, and no {asked}.")
    for time in reversed(range(len(dataset))) if asked is None else [asked % len(dataset)]:
        if dataset.snapshots([time]).demand.any():
            return time
    raise TebenchError(
        "There is no demand between connected nodes to route. Check --traffic and --snapshot."
    )


def snapshot_to_route(dataset: Dataset, time: int) -> Snapshots:
    snapshots = dataset.snapshots([time])
    if not snapshots.demand.any():
        raise NothingToRoute
    return snapshots


def on_these_paths(
    snapshots: Snapshots, splits: np.ndarray, listed: np.ndarray
) -> tuple[Snapshots, np.ndarray]:
    """What becomes of ``[P, K]`` splits under failures, if only the ``listed`` paths may be used.

    A dead path's share moves to its pair's live ones. A pair that has none is cut off.
    """
    live = listed & live_paths(snapshots.paths, snapshots.capacity)[0]
    served = live.any(axis=1)
    kept = np.where((splits * live).any(axis=1, keepdims=True), splits * live, live)
    kept = np.where(served[:, None], kept, snapshots.paths.exists)
    moved = kept * splits.sum(axis=1, keepdims=True) / kept.sum(axis=1, keepdims=True)
    lost = snapshots.demand @ ~served / np.where(snapshots.offered > 0, snapshots.offered, 1)
    demand, cut_off = snapshots.demand * served, np.minimum(snapshots.cut_off + lost, 1)
    return replace(snapshots, demand=demand, connected=served[None], cut_off=cut_off), moved


def tidied(
    splits: np.ndarray, snapshots: Snapshots, objective: Objective, smallest: float = SMALLEST_RATIO
) -> np.ndarray:
    splits = np.where(splits < smallest, 0, splits)
    if not objective.sends_all:
        return splits / np.maximum(splits.sum(axis=1, keepdims=True), 1)
    # A pair with no ratios has no demand to route either, so any split will do for it.
    splits = np.where(splits.any(axis=1, keepdims=True), splits, snapshots.paths.exists)
    return splits / splits.sum(axis=1, keepdims=True)


def with_idle_pairs_direct(splits: np.ndarray, snapshots: Snapshots) -> np.ndarray:
    """A pair with no demand gets its shortest live candidate."""
    paths = snapshots.paths
    length = path_sum(paths, paths.topology.link_lengths[None])[0]
    live = live_paths(paths, snapshots.capacity)[0]
    usable = np.where(live.any(axis=1, keepdims=True), live, paths.exists)
    direct = np.arange(paths.k) == np.where(usable, length, np.inf).argmin(axis=1, keepdims=True)
    return np.where(snapshots.demand[0, :, None] > 0, splits, direct)


def against_optimum(dataset: Dataset, snapshots: Snapshots, splits: np.ndarray) -> Routing:
    bound = float(optima(dataset, snapshots.times).bound[0])
    return Routing(snapshots, dataset.objective, splits, bound, CERTIFIED_OPTIMUM)
