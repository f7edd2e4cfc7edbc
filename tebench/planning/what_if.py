"""Link failures: those that a user names, or each in turn."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np

from tebench.data.dataset import Dataset
from tebench.errors import TebenchError
from tebench.formats.graph import NodeFinder
from tebench.formats.routes import split_path
from tebench.measuring.scoring import outcome
from tebench.planning.routing import NothingToRoute, Routing
from tebench.system.progress import tracked

Router = Callable[[Dataset], Routing]


def with_named_failures(dataset: Dataset, time: int, names: Sequence[str]) -> Dataset:
    """Each of ``names`` is like ``A > B``, and fails in both directions."""
    topology, cables = dataset.cluster_at(time).paths.topology, []
    for name in names:
        nodes = NodeFinder(topology, Path("--fail"))
        stops = [nodes.index(stop) for stop in split_path(name, nodes)]
        ways = [*pairwise(stops), *pairwise(reversed(stops))] if len(stops) == 2 else []
        links = [topology.link_index[way] for way in ways if way in topology.link_index]
        if not links:
            raise TebenchError(
                f"--fail: there is no link '{name}'. Name two neighbours, as in 'A > B'."
            )
        cables.append(topology.cable[links[0]])
    return _with_failures(dataset, time, cables) if cables else dataset


def each_failure(dataset: Dataset, intact: Routing, router: Router) -> list[dict]:
    """A row for each live link, with the highest MLU under local rescaling first."""
    time, paths = int(intact.snapshots.times[0]), intact.snapshots.paths
    topology, rows = paths.topology, []
    live = np.flatnonzero(intact.snapshots.capacity[0])
    one_way: list[int] = live[np.unique(topology.cable[live], return_index=True)[1]].tolist()
    for link in tracked(one_way, "Failures"):
        failed = _with_failures(dataset, time, [topology.cable[link]])
        before = failed.with_paths(lambda _: paths).snapshots([time])
        try:
            again = router(failed)
            mlu, cut_off = float(again.utilisation.max()), float(again.snapshots.cut_off[0])
        except NothingToRoute:
            mlu, cut_off = 0.0, 1.0
        ends = (topology.nodes[end[link]] for end in (topology.tail, topology.head))
        rows.append(
            {
                "link": " > ".join(ends),
                "rescaled_mlu": float(
                    outcome(intact.splits[None], before, intact.objective).value[0]
                ),
                "rescaled_cut_off": float(before.cut_off[0]),
                "rerouted_mlu": mlu,
                "cut_off_demand": cut_off,
            }
        )
    return sorted(rows, key=lambda row: (-row["rescaled_mlu"], -row["rerouted_mlu"]))


def _with_failures(dataset: Dataset, time: int, cables: Sequence[int]) -> Dataset:
    """Only in the cluster of ``time``, since the others number their links differently."""
    target = dataset.cluster_at(time)
    works = ~np.isin(target.paths.topology.cable, cables)
    return dataset.with_capacity(lambda c, at: c.capacity(at) * (works if c is target else 1))
