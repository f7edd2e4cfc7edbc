"""A part of a dataset for PyTorch Geometric's loaders."""

import torch_geometric.data
from torch_geometric.data import Data, HeteroData

from tebench.data.dataset import PARTS, Dataset
from tebench.errors import unknown_name
from tebench.measuring.feed import Feed
from tebench.scenarios import EXACT
from tebench.scenarios.predictors import find_predictor


def pyg_dataset(
    dataset: Dataset,
    split: str,
    *,
    predictor: str = EXACT,
    window: int | None = None,
    hetero: bool = False,
) -> torch_geometric.data.Dataset:
    """The snapshots of ``train``, ``validation`` or ``test``, each built only when asked for.

    An item is `Problem.to_data`, or with ``hetero`` `Problem.to_hetero_data`. Its ``snapshot_id``
    is what `make_problem` takes, for the loss.
    """
    if split not in PARTS:
        raise unknown_name("split", split, PARTS)
    return _Graphs(
        Feed(dataset, find_predictor(predictor, window), with_history=True), split, hetero
    )


class _Graphs(torch_geometric.data.Dataset):
    def __init__(self, feed: Feed, split: str, hetero: bool) -> None:
        super().__init__()
        self.feed, self.hetero = feed, hetero
        self.times = feed.with_past(getattr(feed.dataset.split, split)).tolist()

    def len(self) -> int:
        return len(self.times)

    def get(self, idx: int) -> Data | HeteroData:
        problem = self.feed.shown(self.feed.dataset.snapshots([self.times[idx]]))
        graph = problem.to_hetero_data() if self.hetero else problem.to_data()
        graph.snapshot_id = self.times[idx]
        return graph
