"""What a card, a file or a folder provides, before the paths are found."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tebench.data.cards import SplitSection
from tebench.data.traffic import Traffic
from tebench.network.finding import DEFAULT_K, SHORTEST
from tebench.network.topology import Topology


class Layout(NamedTuple):
    """A cluster that has no paths yet. ``pairs`` ``[N, N]`` marks those that need some."""

    times: range
    topology: Topology
    pairs: np.ndarray | None = None
    capacity_at: Callable[[int], np.ndarray] | None = None


@dataclass(frozen=True)
class Source:
    """The parts of a dataset. Those left out get the benchmark's defaults.

    Attributes:
        first_test: where the source itself starts its test set.
        layouts: from a source that lists its own pairs, or whose graph changes.
        cluster_count: asks for the dynamic recipe, with this many clusters.
    """

    name: str
    topology: Topology
    traffic: Traffic | None = None
    graph_kind: str = "user's"
    traffic_kind: str = "user's"
    tunnels: Path | None = None
    k: int = DEFAULT_K
    path_set: str = SHORTEST
    load: float | None = None
    objective: str = "mlu"
    split: SplitSection = field(default_factory=SplitSection)
    first_test: int | None = None
    seed: int = 0
    layouts: tuple[Layout, ...] = ()
    cluster_count: int | None = None
