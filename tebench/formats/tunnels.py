"""FIGRET's ``tunnels.txt``: a line is ``s t:s-a-t,s-b-t``."""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

from tebench.formats.graph import NodeFinder
from tebench.formats.text import FileError, Reading, content_lines, read_text, shown
from tebench.network.finding import MAX_K
from tebench.network.paths import Paths
from tebench.network.topology import Topology


def links_along(
    topology: Topology, pair: tuple[int, int], stops: Sequence[int], path: Path, line: int | None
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


def split_at_hyphens(text: str, nodes: NodeFinder) -> list[str]:
    """Split ``a-b-c`` into names, keeping a hyphen that is part of a node's name."""
    pieces, names = text.split("-"), []
    while pieces:
        sizes = range(1, min(len(pieces), 6) + 1)
        size = next((size for size in sizes if "-".join(pieces[:size]) in nodes), 1)
        names.append("-".join(pieces[:size]))
        pieces = pieces[size:]
    return names


def read_tunnels(path: Path, topology: Topology, reading: Reading) -> Paths:
    nodes = NodeFinder(topology, path)
    routes: dict[tuple[int, int], list[tuple[int, ...]]] = {}
    for line, content in content_lines(read_text(path)):
        ends, colon, listed = content.partition(":")
        if not colon or len(ends.split()) != 2:
            raise FileError(path, f"expected `s t:s-a-t,s-b-t`, not {shown(content)}.", line)
        source, target = (nodes.index(end, line) for end in ends.split())
        for tunnel in filter(str.strip, listed.split(",")):
            stops = [nodes.index(name, line) for name in split_at_hyphens(tunnel, nodes)]
            links = links_along(topology, (source, target), stops, path, line)
            known = routes.setdefault((source, target), [])
            if links in known:
                reading.note(f"{path.name}: tunnels listed twice for a pair are kept once.")
            else:
                known.append(links)
            if len(known) > MAX_K:
                raise FileError(path, f"a pair has more than {MAX_K} tunnels, the limit.", line)
    if not routes:
        raise FileError(path, "holds no tunnels. A line is `s t:s-a-t,s-b-t`.")
    return Paths.from_lists(topology, routes)
