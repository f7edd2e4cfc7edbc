"""Routes that any program wrote, against the optimum."""

import warnings
from pathlib import Path

import numpy as np

from tebench.data.dataset import Dataset
from tebench.formats.routes import read_routes
from tebench.formats.text import Reading
from tebench.network.paths import Paths
from tebench.planning.routing import (
    CERTIFIED_OPTIMUM,
    NothingToRoute,
    Routing,
    on_these_paths,
    tidied,
)


def score_routes(dataset: Dataset, time: int, path: Path, reading: Reading) -> Routing:
    """Only the file's paths carry traffic. The optimum may use them and the candidates."""
    objective, snapshots = dataset.objective, dataset.snapshots([time])
    paths = known = snapshots.paths
    busy = np.column_stack((known.source, known.target))[snapshots.demand[0] > 0]
    ratios = read_routes(path, known.topology, busy, objective.sends_all, reading)
    candidates = known.as_lists()
    for pair, of_pair in ratios.items():
        own = candidates.setdefault(pair, [])
        own += [links for links in of_pair if links not in own]
    if added := sum(map(len, candidates.values())) - known.path_count:
        message = (
            f"{added} path(s) in {path.name} are not candidates; the optimum may use them too."
        )
        warnings.warn(message, stacklevel=2)
        paths = Paths.from_lists(known.topology, candidates)
        snapshots = dataset.with_paths(lambda old: paths if old is known else old).snapshots([time])
    splits = np.full(paths.exists.shape, np.nan)
    for row, pair in enumerate(zip(paths.source.tolist(), paths.target.tolist(), strict=True)):
        given = ratios.get(pair, {})
        splits[row, : len(candidates[pair])] = [given.get(x, np.nan) for x in candidates[pair]]
    # For total flow, a pair that the file leaves out is not sent, though it could be.
    listed = np.where(np.isnan(splits).all(axis=1, keepdims=True), paths.exists, ~np.isnan(splits))
    splits = tidied(np.nan_to_num(splits), snapshots, objective, 0)
    snapshots, splits = on_these_paths(snapshots, splits, listed)
    if not snapshots.demand.any():
        raise NothingToRoute
    best = objective.solve(next(snapshots.instances()))
    return Routing(snapshots, objective, splits, best[1], CERTIFIED_OPTIMUM, best.prices)
