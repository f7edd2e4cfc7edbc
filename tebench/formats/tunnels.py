"""Candidate paths: FIGRET's ``tunnels.txt``, JSON, or HARP's pickled dictionary."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

from tebench.formats.names import NodeFinder
from tebench.formats.pickles import read_pickle
from tebench.formats.text import (
    FileError,
    Place,
    Reading,
    content_lines,
    parse_json,
    read_text,
    shown,
)
from tebench.network.finding import MAX_K
from tebench.network.paths import Paths
from tebench.network.topology import Topology

_NAME = re.compile(r"(?:\\.|[^\\>])+", re.DOTALL)
_Listed = Iterator[tuple[Place, Sequence[object], Sequence[object]]]
"""For each path: its place in the file, its pair's ends, and its nodes."""


def links_along(
    topology: Topology, pair: tuple[int, int], stops: Sequence[int], path: Path, line: Place | None
) -> tuple[int, ...]:
    """The links through the nodes ``stops``, which must form a simple path for ``pair``."""

    def problem(fault: str) -> FileError:
        route = " > ".join(topology.nodes[stop] for stop in stops[:12])
        return FileError(path, f"the path {route} {fault}. Correct or remove it.", line)

    if len(stops) < 2 or (stops[0], stops[-1]) != pair:
        source, target = (topology.nodes[end] for end in pair)
        raise problem(f"does not run from {source} to {target} (is the line cut off?)")
    if len(set(stops)) < len(stops):
        raise problem("visits a node twice")
    for tail, head in pairwise(stops):
        if (tail, head) not in topology.link_index:
            link = f"{topology.nodes[tail]} > {topology.nodes[head]}"
            raise problem(f"uses the link {link}, which the topology does not have")
    return tuple(topology.link_index[ends] for ends in pairwise(stops))


def split_path(text: str, nodes: NodeFinder) -> list[str]:
    """Names from ``a > b``, or from other programs' ``a->b``, ``[a, b]``, ``a b`` or ``a-b``."""
    if ">" in text:
        names = [name.strip() for name in _NAME.findall(text)]
        names = [re.sub(r"\\(.)", r"\1", name) if "\\" in name else name for name in names]
        return [
            name[:-1].strip() if name.endswith("-") and name not in nodes else name
            for name in names
        ]
    for separator in "→,;|: ":
        if separator in text:
            names = [
                name.strip(" '\"") for name in text.strip("[]()").split(separator) if name.strip()
            ]
            if separator not in ": " or all(name in nodes for name in names):
                return names
    pieces, names = text.split("-"), []
    while pieces:  # A hyphen may be part of a name.
        sizes = range(1, min(len(pieces), 6) + 1)
        size = next((size for size in sizes if "-".join(pieces[:size]) in nodes), 1)
        names.append("-".join(pieces[:size]))
        pieces = pieces[size:]
    return names


def read_tunnels(path: Path, topology: Topology, reading: Reading) -> Paths:
    nodes = NodeFinder(topology, path)
    routes: dict[tuple[int, int], dict[tuple[int, ...], None]] = {}
    for line, ends, names in _listed(path, nodes):
        pair = (nodes.index(ends[0], line), nodes.index(ends[-1], line))
        links = links_along(topology, pair, [nodes.index(name, line) for name in names], path, line)
        if links in (known := routes.setdefault(pair, {})):
            reading.note_on(path, "tunnels listed twice for a pair are kept once.")
        known[links] = None
        if len(known) > MAX_K:
            raise FileError(path, f"a pair has more than {MAX_K} tunnels, the limit.", line)
    if not routes:
        raise FileError(path, "holds no tunnels. A line is `s t:s-a-t,s-b-t`.")
    return Paths.from_lists(topology, {pair: list(known) for pair, known in routes.items()})


def _listed(path: Path, nodes: NodeFinder) -> _Listed:
    if path.suffix in (".pkl", ".pickle"):
        yield from _within(path, read_pickle(path), "its top", nodes)
    elif (text := read_text(path)).lstrip().startswith(("{", "[")):
        yield from _within(path, parse_json(path, text), "its top", nodes)
    else:
        for line, content in content_lines(text):
            ends, colon, listed = content.partition(":")
            if not colon or len(ends.split()) != 2:
                raise FileError(path, f"expected `s t:s-a-t,s-b-t`, not {shown(content)}.", line)
            tunnels = filter(None, map(str.strip, listed.split(",")))
            yield from ((line, ends.split(), split_path(tunnel, nodes)) for tunnel in tunnels)


def _within(path: Path, content: Any, place: str, nodes: NodeFinder, depth: int = 0) -> _Listed:
    """Lists of paths under any keys. A path is a list of nodes or of links, or a string."""
    if isinstance(content, dict) and depth < 4:
        for key, inner in content.items():
            yield from _within(path, inner, f"at {shown(key)}", nodes, depth + 1)
        return
    if not isinstance(content, list) or not all(isinstance(x, list | tuple | str) for x in content):
        raise FileError(path, 'expected lists of paths, like {"a:c": [["a", "b", "c"]]}.', place)
    for stops in filter(None, content):
        stops = split_path(stops, nodes) if isinstance(stops, str) else stops
        if stops and all(isinstance(hop, list | tuple) and len(hop) == 2 for hop in stops):
            stops = [stops[0][0], *(hop[1] for hop in stops)]
        yield place, stops or [""], stops
