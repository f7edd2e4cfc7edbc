"""From any format's nodes and links to a `Topology`, under one set of rules."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tebench.formats.limits import MOST_LINKS, MOST_NODES
from tebench.formats.names import are_whole_numbers, settled_twins, spellings
from tebench.formats.quantities import rates
from tebench.formats.table import Table
from tebench.formats.text import FileError, Place, Reading, shown
from tebench.network.topology import Topology


class Node(NamedTuple):
    id: str
    label: str = ""
    line: Place | None = None


class Link(NamedTuple):
    """``capacity`` has been through `in_bits`, or is NaN. ``directed`` outranks the graph's."""

    source: str
    target: str
    capacity: float
    line: Place | None = None
    directed: bool | None = None
    latency: float = 0.0
    metric: float = 0.0


def build_topology(
    path: Path,
    nodes: Sequence[Node],
    links: Sequence[Link],
    reading: Reading,
    directed: bool | None,
) -> Topology:
    """Add up parallel links and drop self-loops. With no ``nodes``, the links' ends are they."""
    mentioned = [end for link in links for end in link[:2]]
    name_of = spellings([*(node.id for node in nodes), *mentioned])
    if len(set(name_of.values())) > MOST_NODES or len(links) > MOST_LINKS:
        limit = f"The limits are {MOST_NODES:,} nodes and {MOST_LINKS:,} links."
        raise FileError(path, f"has {len(name_of):,} nodes and {len(links):,} links. {limit}")
    if is_bare_list := not nodes:
        name_of = settled_twins(path, name_of, reading)
        nodes = [Node(id_) for id_ in {name_of[end]: end for end in mentioned}.values()]
    ids, names = _ordered_nodes(path, [n._replace(id=name_of[n.id]) for n in nodes], reading)
    index = {name: position for position, name in enumerate(ids)}
    for link in links:
        for end in (end for end in link[:2] if name_of[end] not in index):
            problem = f"a link names the node {shown(end)}, which is not among the nodes."
            raise FileError(path, f"{problem} Add the node or correct the link.", link.line)
    kept = [link for link in links if name_of[link.source] != name_of[link.target]]
    ends = [(index[name_of[link.source]], index[name_of[link.target]]) for link in kept]
    ways = _which_are_one_way(path, kept, ends, directed, is_bare_list, reading)
    members: dict[tuple[int, int], list[tuple[float, ...]]] = defaultdict(list)
    for link, pair, alone in zip(_with_capacities(path, kept, reading), ends, ways, strict=True):
        for way in [pair] if alone else [pair, pair[::-1]]:
            members[way].append((link.capacity, link.latency, link.metric))
    sizes = {way: tuple(member[0] for member in members[way]) for way in sorted(members)}
    if not any(map(any, sizes.values())):
        raise FileError(path, "has no link with a usable capacity. Is it a topology file?")
    if parallel := {way: own for way, own in sizes.items() if len(own) > 1}:
        reading.note_on(path, "parallel links are added up.")
    if len(kept) < len(links):
        reading.note_on(path, f"{len(links) - len(kept)} self-loop(s) dropped.")
    _, latency, metric = np.array([np.max(members[way], axis=0) for way in sizes]).T.copy()
    return replace(
        Topology.from_links(names, {way: sum(own) for way, own in sizes.items()}),
        aliases=() if names == ids else tuple(ids),
        in_bits="capacity" in reading.stated,
        latency=latency if latency.any() else None,
        metric=metric if metric.any() else None,
        parallel=parallel,
    )


def _which_are_one_way(
    path: Path,
    links: Sequence[Link],
    ends: list[tuple[int, int]],
    declared: bool | None,
    is_bare_list: bool,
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
    if is_bare_list and any(open_) and not all(open_):
        problem = "this link is listed in one direction, but others are listed in both."
        lone = (x.line for x, twin in zip(links, twinned, strict=True) if not (twin or x.directed))
        fix = "Say what a line is with --directed or --undirected."
        raise FileError(path, f"{problem} {fix}", next(lone))
    if declared is False and not all(open_):
        if any(open_):
            fix = "--undirected takes them as one link's two directions"
            reading.note_on(path, f"links listed both ways are taken as parallel cables; {fix}.")
        return [bool(link.directed) for link in links]
    if any(open_):
        reading.note_on(path, "a link listed both ways is taken as its two directions.")
    if not all(open_):
        reading.note_on(path, "a link listed once runs in both directions (--directed says not).")
    return [t if x.directed is None else x.directed for x, t in zip(links, twinned, strict=True)]


def _ordered_nodes(
    path: Path, nodes: Sequence[Node], reading: Reading
) -> tuple[list[str], list[str]]:
    """Ids, in numeric order if all are whole numbers; and names: labels, where those can be."""
    labelled: dict[str, str] = {}
    labels = spellings(node.label for node in nodes)
    for name, label, line in nodes:
        if not name or name in labelled:
            problem = f"the node {shown(name)} is listed twice" if name else "a node has no id"
            raise FileError(path, f"{problem}. Give each node its own id.", line)
        labelled[name] = labels[label]
    ids = sorted(labelled, key=int) if are_whole_numbers(labelled) else list(labelled)
    uses = Counter(labelled.values())
    unclear = {
        label
        for id_, label in labelled.items()
        if label and label != id_ and (uses[label] > 1 or label in labelled)
    }
    if unclear:
        problem = f"{len(unclear)} label(s), such as {shown(min(unclear))}, could mean two nodes"
        reading.note_on(path, f"{problem}; those nodes go by their ids.")
    return ids, [id_ if labelled[id_] in unclear else labelled[id_] or id_ for id_ in ids]


def nodes_of_objects(
    path: Path, objects: Sequence[tuple[Place, object, Mapping[Any, object]]], reading: Reading
) -> list[Node]:
    """From (line, id, attributes), each labelled by its name field."""
    table = Table.of_objects(path, ((line, named) for line, _, named in objects), ["name"], reading)
    labels = table.cells(table.found["name"][0]) if table.found else [""] * len(objects)
    pairs = zip(objects, labels, strict=True)
    return [Node(label if id_ is None else str(id_), label, at) for (at, id_, _), label in pairs]


def _with_capacities(path: Path, links: list[Link], reading: Reading) -> list[Link]:
    asked, known = reading.options.default_capacity, [x.capacity for x in links if x.capacity > 0]
    if not (lacking := [link for link in links if np.isnan(link.capacity)]):
        return links
    if known and asked is None:
        source, target, _, line, *_ = lacking[0]
        problem = f"the link {shown(source)} > {shown(target)} has no capacity, though others do"
        fix = "Give it one, or add --default-capacity 10G, or --default-capacity median."
        raise FileError(path, f"{problem}. {fix}", line)
    if known and asked == "median":
        default = float(np.median(known))
    else:
        value, origin = (1, path) if asked in (None, "median") else (asked, "--default-capacity")
        if not (default := rates("capacity", Path(origin), [value], [0], reading)[0]):
            raise FileError(Path(origin), "it must be above zero.")
    missing = f"{len(lacking)} of {len(links)} links have no capacity, and get {default:g}"
    reading.note(f"{path.name}: {missing}." + " --default-capacity sets another." * (not asked))
    return [link._replace(capacity=default) if np.isnan(link.capacity) else link for link in links]
