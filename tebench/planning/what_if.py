"""Link failures: those that a user names, or each in turn."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from tebench.data.dataset import Cluster, Dataset
from tebench.errors import TebenchError
from tebench.formats.names import NodeFinder
from tebench.formats.tunnels import split_path
from tebench.measuring.scoring import outcome
from tebench.network.topology import Topology
from tebench.planning.routing import NothingToRoute, Routing, on_these_paths
from tebench.system.progress import tracked

Router = Callable[[Dataset], Routing]
_ONE_OF_SEVERAL = re.compile(r"(.*?)(?: \((\d{1,6}) of \d+\))?", re.DOTALL)


def with_named_failures(dataset: Dataset, time: int, names: Sequence[str]) -> Dataset:
    """Each of ``names`` is like ``A > B``, or ``A > B (1 of 2)``, and fails in both directions."""
    topology = dataset.cluster_at(time).paths.topology
    nodes, lost = NodeFinder(topology, Path("--fail")), np.zeros(topology.link_count)
    for name in dict.fromkeys(names):
        parts = _ONE_OF_SEVERAL.fullmatch(name)
        assert parts
        stops = [nodes.index(stop) for stop in split_path(parts[1], nodes)]
        share = _share(topology, stops[0], stops[-1], int(parts[2] or 0)) if stops else 0 * lost
        if len(stops) != 2 or not share.any():
            fix = "Name two neighbours, as in 'A > B'."
            raise TebenchError(f"--fail: there is no link '{name}'. {fix}")
        lost += share
    return _without(dataset, time, lost) if names else dataset


def each_failure(dataset: Dataset, intact: Routing, router: Router) -> list[dict]:
    """A row for each live link, with the highest MLU under local rescaling first."""
    time, paths = int(intact.snapshots.times[0]), intact.snapshots.paths
    topology, rows = paths.topology, []
    live = np.flatnonzero(intact.snapshots.capacity[0])
    one_way = live[np.unique(topology.cable[live], return_index=True)[1]]
    cables = zip(topology.tail[one_way].tolist(), topology.head[one_way].tolist(), strict=True)
    counts = {
        (a, b): max(len(topology.parallel.get(way, ())) for way in ((a, b), (b, a)))
        for a, b in cables
    }
    links = [(*ends, n) for ends, count in counts.items() for n in range(bool(count), count + 1)]
    for a, b, member in tracked(links, "Failures"):
        failed = _without(dataset, time, _share(topology, a, b, member))
        before = failed.with_paths(lambda _: paths).snapshots([time])
        before, splits = on_these_paths(before, intact.splits, intact.splits > 0)
        try:
            again = router(failed)
            mlu, cut_off = float(again.utilisation.max()), float(again.snapshots.cut_off[0])
        except NothingToRoute:
            mlu, cut_off = 0.0, 1.0
        which = f" ({member} of {counts[a, b]})" * bool(member)
        rows.append(
            {
                "link": f"{topology.nodes[a]} > {topology.nodes[b]}{which}",
                "rescaled_mlu": float(outcome(splits[None], before, intact.objective).value[0]),
                "rescaled_cut_off": float(before.cut_off[0]),
                "rerouted_mlu": mlu,
                "cut_off_demand": cut_off,
            }
        )
    return sorted(rows, key=lambda row: (-row["rescaled_mlu"], -row["rerouted_mlu"]))


def _share(topology: Topology, a: int, b: int, member: int) -> np.ndarray:
    """``[E]`` of each link's capacity, that of this parallel ``member``; or with 0, of them all."""
    share = np.zeros(topology.link_count)
    for way in {(a, b), (b, a)} & topology.link_index.keys():
        sizes = topology.parallel.get(way, (1.0,))
        chosen = sizes[member - 1 : member] if member else sizes
        share[topology.link_index[way]] = sum(chosen) / (sum(sizes) or 1)
    return share


def _without(dataset: Dataset, time: int, lost: np.ndarray) -> Dataset:
    """Only in the cluster of ``time``, since the others number their links differently."""
    target = dataset.cluster_at(time)

    def capacity(cluster: Cluster, at: int) -> np.ndarray:
        if cluster is not target:
            return cluster.capacity(at)
        left = cluster.capacity(at) - lost * cluster.paths.topology.capacity
        return np.where(left > 1e-9 * cluster.capacity(at), left, 0)

    return dataset.with_capacity(capacity)
