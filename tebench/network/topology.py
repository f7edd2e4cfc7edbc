"""A directed graph with link capacities."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np


def read_only(*arrays: np.ndarray) -> np.ndarray:
    """Lock arrays that methods can reach and scores depend on. Returns the first."""
    for array in arrays:
        array.flags.writeable = False
    return arrays[0]


@dataclass(frozen=True, eq=False)
class Topology:
    """Named nodes and directed links, with at most one link from a node to another.

    Attributes:
        nodes: the N node names. A node's position is its row and column in a demand matrix.
        tail: ``[E]`` the node each link leaves, ascending.
        head: ``[E]`` the node each link enters.
        capacity: ``[E]`` float64, in the unit of the demands. Zero marks a failed link.
        aliases: a second name for each node, such as its id beside its label; or none.
        in_bits: whether the capacities are known to be bit/s.
        latency, metric: ``[E]`` each link's latency and its IGP metric, where the file gives them.
        parallel: for each (tail, head) that adds up several links, their capacities.
        hosts: the nodes that the rows of an unlabelled matrix stand for, if not all in order.
    """

    nodes: tuple[str, ...]
    tail: np.ndarray
    head: np.ndarray
    capacity: np.ndarray
    aliases: tuple[str, ...] = ()
    in_bits: bool = False
    latency: np.ndarray | None = None
    metric: np.ndarray | None = None
    parallel: Mapping[tuple[int, int], tuple[float, ...]] = field(default_factory=dict)
    hosts: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        read_only(self.tail, self.head, self.capacity)

    @classmethod
    def from_links(cls, nodes: Sequence[str], links: Mapping[tuple[int, int], float]) -> "Topology":
        """Build from ``{(tail, head): capacity}``. Links are sorted: input order has no effect."""
        ordered = sorted(links)
        tail, head = np.array(ordered, dtype=np.int32).reshape(-1, 2).T.copy()
        return cls(tuple(nodes), tail, head, np.array([links[ends] for ends in ordered], float))

    @property
    def node_count(self) -> int:
        return len(self.nodes)

    @property
    def link_count(self) -> int:
        return len(self.tail)

    @cached_property
    def node_index(self) -> dict[str, int]:
        return {name: i for names in (self.aliases, self.nodes) for i, name in enumerate(names)}

    @cached_property
    def link_index(self) -> dict[tuple[int, int], int]:
        ends = zip(self.tail.tolist(), self.head.tolist(), strict=True)
        return {pair: index for index, pair in enumerate(ends)}

    @cached_property
    def cable(self) -> np.ndarray:
        """``[E]`` a number, counted from 0, that the two directions of a link share."""
        low, high = np.minimum(self.tail, self.head), np.maximum(self.tail, self.head)
        ends = low.astype(np.int64) * self.node_count + high
        return read_only(np.unique(ends, return_inverse=True)[1])

    @cached_property
    def mean_capacity(self) -> float:
        return float(self.capacity[self.capacity > 0].mean())

    @property
    def measure(self) -> str:
        """What a path's length is."""
        return next(
            (way for way in ("latency", "metric") if getattr(self, way) is not None), "hops"
        )

    @property
    def link_lengths(self) -> np.ndarray:
        """``[E]`` the latency, or else the metric, or else 1.

        None is quite 0, so that a needless hop always costs something.
        """
        length = getattr(self, self.measure, np.ones(self.link_count))
        return np.maximum(length, 1e-6 * length.max())

    def outgoing_capacity(self) -> np.ndarray:
        """``[N]`` the total capacity leaving each node."""
        return np.bincount(self.tail, self.capacity, minlength=self.node_count)
