"""From any format's nodes and links to a `Topology`, under one set of rules."""

import difflib
import re
import statistics
import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from tebench.data.readers.limits import MOST_LINKS, MOST_NODES
from tebench.data.readers.quantities import quantity
from tebench.data.readers.text import FileError, Reading, shown
from tebench.errors import TebenchError
from tebench.network.topology import Topology

CAPACITY_KEYS = ("capacity", "linkspeedraw", "bandwidth", "bw", "cap", "speed")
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


def node_name(value: object) -> str:
    """One spelling for a node's name: 3, 3.0 and "3.0" are the same node."""
    text = unicodedata.normalize("NFC", str(value)).strip()
    return text[:-2] if text.endswith(".0") and _WHOLE_NUMBER.fullmatch(text[:-2]) else text


def capacity_among(attributes: dict[str, object]) -> object:
    lower_case = {str(key).strip().lower(): value for key, value in attributes.items()}
    given = (lower_case.get(key) for key in CAPACITY_KEYS)
    return next((value for value in given if value is not None and str(value).strip()), None)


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
    path: Path, nodes: Sequence[Node], links: Sequence[Link], reading: Reading, directed: bool
) -> Topology:
    """Add up parallel links, drop self-loops and fill in missing capacities, noting each."""
    if len(nodes) > MOST_NODES or len(links) > MOST_LINKS:
        limit = f"The limits are {MOST_NODES:,} nodes and {MOST_LINKS:,} links."
        raise FileError(path, f"has {len(nodes):,} nodes and {len(links):,} links. {limit}")
    ids, labels = _ordered_nodes(path, nodes)
    index = {name: position for position, name in enumerate(ids)}
    kept = [link for link in links if node_name(link.source) != node_name(link.target)]
    merged: dict[tuple[int, int], float] = {}
    parallel = 0
    for link, capacity in zip(kept, _capacities(path, kept, reading), strict=True):
        for end in (link.source, link.target):
            if node_name(end) not in index:
                problem = f"a link names the node {shown(end)}, which is not among the nodes."
                raise FileError(path, f"{problem} Add the node or correct the link.", link.line)
        tail, head = index[node_name(link.source)], index[node_name(link.target)]
        parallel += (tail, head) in merged
        one_way = directed if link.directed is None else link.directed
        for ends in [(tail, head)] if one_way else [(tail, head), (head, tail)]:
            merged[ends] = merged.get(ends, 0.0) + capacity
    if not 0 < sum(merged.values()) < 1e100:
        raise FileError(path, "has no link with a usable capacity. Is it a topology file?")
    if parallel:
        reading.note(f"{path.name}: {parallel} parallel link(s) added to their twins' capacity.")
    if len(kept) < len(links):
        reading.note(f"{path.name}: {len(links) - len(kept)} self-loop(s) dropped.")
    topology = Topology.from_links(labels or ids, merged)
    return replace(topology, aliases=tuple(ids)) if labels else topology


def _ordered_nodes(path: Path, nodes: Sequence[Node]) -> tuple[list[str], list[str]]:
    """Ids, in numeric order if all are whole numbers; and labels, if they can serve as names."""
    labelled: dict[str, str] = {}
    for node in nodes:
        name = "" if node.id is None else node_name(node.id)
        if not name or name in labelled:
            problem = f"the node {shown(name)} is listed twice" if name else "a node has no id"
            raise FileError(path, f"{problem}. Give each node its own id.", node.line)
        labelled[name] = "" if node.label is None else node_name(node.label)
    ids = list(labelled)
    if all(_WHOLE_NUMBER.fullmatch(name) for name in ids):
        ids.sort(key=int)
    labels = [labelled[name] for name in ids]
    distinct = all(labels) and len({*labels, *ids}) == 2 * len(ids)
    return ids, labels if distinct else []


def _capacities(path: Path, links: Sequence[Link], reading: Reading) -> list[float]:
    given = [
        None if link.capacity is None else quantity(link.capacity, "capacity", path, link.line)
        for link in links
    ]
    known = [capacity for capacity in given if capacity is not None]
    if len(known) == len(given):
        return known
    if reading.default_capacity is not None:
        default = quantity(reading.default_capacity, "value", Path("--default-capacity"))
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
