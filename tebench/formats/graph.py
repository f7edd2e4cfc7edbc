"""From any format's nodes and links to a `Topology`, under one set of rules."""

import difflib
import re
import statistics
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tebench.errors import TebenchError
from tebench.formats.limits import MOST_LINKS, MOST_NODES
from tebench.formats.quantities import quantity
from tebench.formats.table import Table
from tebench.formats.text import FileError, Reading, shown
from tebench.network.topology import Topology

_WHOLE_NUMBER = re.compile(r"-?\d{1,18}")


class Node(NamedTuple):
    id: object
    label: object = None
    line: int | None = None


class Link(NamedTuple):
    """``capacity`` is a number, a string or None; ``directed`` overrides the graph's kind."""

    source: object
    target: object
    capacity: object = None
    line: int | None = None
    directed: bool | None = None
    latency: float = 0.0
    metric: float = 0.0


def node_name(value: object) -> str:
    """One spelling for a node's name: 3, 3.0 and "3.0" are the same node."""
    text = unicodedata.normalize("NFC", str(value)).strip()
    return text[:-2] if text.endswith(".0") and _WHOLE_NUMBER.fullmatch(text[:-2]) else text


class NodeFinder:
    """Looks up the nodes that a traffic, paths or routes file names."""

    def __init__(self, topology: Topology, path: Path) -> None:
        self.path = path
        self._known = dict(topology.node_index)

    def __contains__(self, name: object) -> bool:
        return self._find(name) is not None

    def index(self, name: object, line: int | None = None) -> int:
        found = self._find(name)
        if found is None:
            close = difflib.get_close_matches(str(name)[:100], self._known, n=1)
            hint = f"Did you mean {shown(close[0])}?" if close else "Use the topology's node names."
            raise FileError(self.path, f"the topology has no node {shown(name)}. {hint}", line)
        return found

    def _find(self, name: object) -> int | None:
        text = str(name)
        if text not in self._known:
            tidy = node_name(text)
            alike = {i for known, i in self._known.items() if known.casefold() == tidy.casefold()}
            if tidy not in self._known and len(alike) != 1:
                return None
            self._known[text] = self._known[tidy] if tidy in self._known else alike.pop()
        return self._known[text]


def build_topology(
    path: Path,
    nodes: Sequence[Node],
    links: Sequence[Link],
    reading: Reading,
    directed: bool | None,
    in_bits: bool = False,
) -> Topology:
    """Add up parallel links, drop self-loops and fill in missing capacities, noting each.

    ``directed`` is what the file declares.
    """
    if len(nodes) > MOST_NODES or len(links) > MOST_LINKS:
        limit = f"The limits are {MOST_NODES:,} nodes and {MOST_LINKS:,} links."
        raise FileError(path, f"has {len(nodes):,} nodes and {len(links):,} links. {limit}")
    ids, names = _ordered_nodes(path, nodes, reading)
    index = {name: position for position, name in enumerate(ids)}
    kept = [link for link in links if node_name(link.source) != node_name(link.target)]
    ends = [_ends(path, link, index) for link in kept]
    merged: dict[tuple[int, int], float] = {}
    lengths: dict[tuple[int, int], np.ndarray] = {}
    parallel, capacities = 0, _capacities(path, kept, reading)
    one_way = _which_are_one_way(path, kept, ends, directed, reading)
    for link, pair, capacity, alone in zip(kept, ends, capacities, one_way, strict=True):
        parallel += pair in merged
        for way in [pair] if alone else [pair, pair[::-1]]:
            merged[way] = merged.get(way, 0.0) + capacity
            lengths[way] = np.maximum(lengths.get(way, 0.0), (link.latency, link.metric))
    if not 0 < sum(merged.values()) < 1e100:
        raise FileError(path, "has no link with a usable capacity. Is it a topology file?")
    if parallel:
        reading.note(f"{path.name}: {parallel} parallel link(s) added to their twins' capacity.")
    if len(kept) < len(links):
        reading.note(f"{path.name}: {len(links) - len(kept)} self-loop(s) dropped.")
    latency, metric = np.array([lengths[way] for way in sorted(merged)]).T.copy()
    return replace(
        Topology.from_links(names, merged),
        aliases=() if names == ids else tuple(ids),
        in_bits=in_bits,
        latency=latency if latency.any() else None,
        metric=metric if metric.any() else None,
    )


def _ends(path: Path, link: Link, index: dict[str, int]) -> tuple[int, int]:
    for end in (link.source, link.target):
        if node_name(end) not in index:
            problem = f"a link names the node {shown(end)}, which is not among the nodes."
            raise FileError(path, f"{problem} Add the node or correct the link.", link.line)
    return index[node_name(link.source)], index[node_name(link.target)]


def _which_are_one_way(
    path: Path,
    links: Sequence[Link],
    ends: list[tuple[int, int]],
    declared: bool | None,
    reading: Reading,
) -> list[bool]:
    """A link that is listed both ways is its two directions, and any other runs both ways.

    Only in a graph that calls itself undirected are a few reversed links parallel cables.
    """
    if reading.options.directed or (declared and reading.options.directed is None):
        return [reading.options.directed or link.directed is not False for link in links]
    listed = set(ends)
    twinned = [pair[::-1] in listed for pair in ends]
    if reading.options.directed is False:
        return twinned
    open_ = [twin for link, twin in zip(links, twinned, strict=True) if link.directed is None]
    if declared is False and not all(open_):
        if any(open_) and reading.lists_fields:
            fix = "--undirected takes them as one link's two directions"
            reading.note_on(path, f"links listed both ways are taken as parallel cables; {fix}.")
        return [bool(link.directed) for link in links]
    if any(open_) and reading.lists_fields:
        reading.note_on(path, "a link listed both ways is taken as its two directions.")
    if not all(open_) and reading.lists_fields:
        reading.note_on(path, "a link listed once runs in both directions (--directed says not).")
    return [
        t if link.directed is None else link.directed
        for link, t in zip(links, twinned, strict=True)
    ]


def _ordered_nodes(
    path: Path, nodes: Sequence[Node], reading: Reading
) -> tuple[list[str], list[str]]:
    """Ids, in numeric order if all are whole numbers; and names: labels, where those can be."""
    labelled: dict[str, str] = {}
    for node in nodes:
        name = "" if node.id is None else node_name(node.id)
        if not name or name in labelled:
            problem = f"the node {shown(name)} is listed twice" if name else "a node has no id"
            raise FileError(path, f"{problem}. Give each node its own id.", node.line)
        labelled[name] = "" if node.label is None else node_name(node.label)
    ids = sorted(labelled, key=int) if are_whole_numbers(labelled) else list(labelled)
    uses = Counter(labelled.values())
    unclear = {
        label
        for id_, label in labelled.items()
        if label and label != id_ and (uses[label] > 1 or label in labelled)
    }
    if unclear and reading.lists_fields:
        problem = f"{len(unclear)} label(s), such as {shown(min(unclear))}, could mean two nodes"
        reading.note_on(path, f"{problem}; those nodes go by their ids.")
    return ids, [id_ if labelled[id_] in unclear else labelled[id_] or id_ for id_ in ids]


def are_whole_numbers(names: Iterable[str]) -> bool:
    return all(map(_WHOLE_NUMBER.fullmatch, names))


def nodes_of_objects(
    path: Path, objects: Sequence[tuple[int, object, Mapping[Any, object]]], reading: Reading
) -> list[Node]:
    """From (line, id, attributes), each labelled by its name field."""
    table = Table.of_objects(path, ((line, named) for line, _, named in objects), ["name"], reading)
    labels = table.cells(table.found["name"][0]) if table.found else [""] * len(objects)
    pairs = zip(objects, labels, strict=True)
    return [
        Node(label or None if id_ is None else id_, label, line) for (line, id_, _), label in pairs
    ]


def _capacities(path: Path, links: Sequence[Link], reading: Reading) -> list[float]:
    given = [
        None if link.capacity is None else quantity(link.capacity, "capacity", path, link.line)
        for link in links
    ]
    known = [capacity for capacity in given if capacity is not None]
    if len(known) == len(given):
        return known
    if reading.options.default_capacity is not None:
        default = quantity(reading.options.default_capacity, "value", Path("--default-capacity"))
        if not default:
            raise TebenchError("--default-capacity must be above zero.")
        rule = "as asked"
    else:
        default = statistics.median([capacity for capacity in known if capacity] or [1.0])
        rule = "the median of the others" if any(known) else "so all are equal"
        rule += " (--default-capacity sets another)"
    missing = f"{len(given) - len(known)} of {len(given)} links have no capacity"
    reading.note(f"{path.name}: {missing}; each gets {default:g}, {rule}.")
    return [default if capacity is None else capacity for capacity in given]
