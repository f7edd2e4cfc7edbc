"""Routes files: source, target, path and ratio, as CSV or JSON."""

import re
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tebench.formats.delimited import find_table
from tebench.formats.fields import ENDS
from tebench.formats.graph import NodeFinder
from tebench.formats.json_tree import objects_under, parse_json
from tebench.formats.quantities import quantity
from tebench.formats.text import FileError, Reading, read_text
from tebench.formats.tunnels import links_along, split_at_hyphens
from tebench.network.finding import MAX_K
from tebench.network.paths import Paths

ROLES = (*ENDS, "path", "ratio")
SUM_TOLERANCE = 0.011
"""Lets ratios that were rounded to two places, like 0.33 three times, through."""
_NAME = re.compile(r"(?:\\.|[^\\>])+", re.DOTALL)


class _Route(NamedTuple):
    source: object
    target: object
    stops: Sequence[object]
    ratio: float
    line: int


def escaped_stop(name: str) -> str:
    """A node's name as it stands between the ``>`` of a path."""
    return name.replace("\\", "\\\\").replace(">", "\\>")


def split_path(text: str, nodes: NodeFinder) -> list[str]:
    """Names from ``a > b``, or from other programs' ``a->b``, ``[a, b]``, ``a b`` or ``a-b``."""
    if ">" in text:
        names = [name.strip() for name in _NAME.findall(text)]
        names = [re.sub(r"\\(.)", r"\1", name) if "\\" in name else name for name in names]
        return [
            name[:-1].strip() if name.endswith("-") and name not in nodes else name
            for name in names
        ]
    for separator in "→,;| ":
        if separator in text:
            names = [
                name.strip(" '\"") for name in text.strip("[]()").split(separator) if name.strip()
            ]
            if separator != " " or all(name in nodes for name in names):
                return names
    return split_at_hyphens(text, nodes)


def read_routes(
    path: Path, known: Paths, demand: np.ndarray, sends_all: bool, reading: Reading
) -> tuple[Paths, np.ndarray]:
    """The candidate paths, with any that the file adds, and ``[P, K]`` ratios over them.

    Each pair with ``demand`` ``[P]`` needs ratios that sum to 1; without ``sends_all``, at most 1.
    """
    topology = known.topology
    nodes = NodeFinder(topology, path)
    ratios: dict[tuple[int, int], dict[tuple[int, ...], float]] = {}
    lines: dict[tuple[int, int], int] = {}
    for route in _routes(path, nodes, reading):
        pair = (nodes.index(route.source, route.line), nodes.index(route.target, route.line))
        stops = [nodes.index(stop, route.line) for stop in route.stops]
        links, of_pair = (
            links_along(topology, pair, stops, path, route.line),
            ratios.setdefault(pair, {}),
        )
        of_pair[links], lines[pair] = of_pair.get(links, 0.0) + route.ratio, route.line
        if len(of_pair) > MAX_K:
            raise FileError(path, f"a pair has more than {MAX_K} paths, the limit.", route.line)
    _check_sums(path, known, demand > 0, ratios, lines, sends_all)
    candidates = known.as_lists()
    for pair, of_pair in ratios.items():
        listed = candidates.setdefault(pair, [])
        listed += [links for links in of_pair if links not in listed]
    paths = known
    if added := sum(map(len, candidates.values())) - known.path_count:
        warnings.warn(
            f"{added} path(s) in {path.name} are not candidates; the optimum may use them too.",
            stacklevel=2,
        )
        paths = Paths.from_lists(topology, candidates)
    splits = np.zeros(paths.exists.shape)
    for row, pair in enumerate(zip(paths.source.tolist(), paths.target.tolist(), strict=True)):
        given = ratios.get(pair, {})
        splits[row, : len(candidates[pair])] = [given.get(links, 0.0) for links in candidates[pair]]
    return paths, splits


def _check_sums(
    path: Path,
    paths: Paths,
    busy: np.ndarray,
    ratios: dict[tuple[int, int], dict[tuple[int, ...], float]],
    lines: dict[tuple[int, int], int],
    sends_all: bool,
) -> None:
    for pair in zip(paths.source[busy].tolist(), paths.target[busy].tolist(), strict=True):
        total = sum(ratios.get(pair, {}).values())
        if total > 1 + SUM_TOLERANCE or (sends_all and total < 1 - SUM_TOLERANCE):
            ends = " to ".join(paths.topology.nodes[end] for end in pair)
            problem = (
                f"the ratios from {ends} sum to {total:.6g}, not 1"
                if pair in ratios
                else f"there is demand from {ends}, but no route"
            )
            raise FileError(
                path, f"{problem}. Is the file cut off, or for other traffic?", lines.get(pair)
            )


def _routes(path: Path, nodes: NodeFinder, reading: Reading) -> Iterator[_Route]:
    text = read_text(path)
    if text.lstrip().startswith(("{", "[")):
        content = parse_json(path, text)
        for item in objects_under(
            path, {"routes": content} if isinstance(content, list) else content, "routes"
        ):
            if missing := [key for key in ROLES if key not in item]:
                raise FileError(path, f'a route has no "{missing[0]}".', item.line)
            stops = (
                item["path"]
                if isinstance(item["path"], list)
                else split_path(str(item["path"]), nodes)
            )
            yield _Route(
                item["source"],
                item["target"],
                stops,
                quantity(item["ratio"], "ratio", path, item.line),
                item.line,
            )
        return
    table = find_table(path, text, ROLES, reading)
    if table is None:
        raise FileError(
            path, "no header was recognised. Start the file with `source,target,path,ratio`."
        )
    # A ratio has no thousands, so a comma in one can only be the decimal mark.
    cells = [cell.replace(",", ".") for cell in table.filled("ratio")]
    columns = (
        table.names("source"),
        table.names("target"),
        table.names("path"),
        cells,
        table.lines,
    )
    table.describe()
    for source, target, route, cell, line in zip(*columns, strict=True):
        ratio = quantity(cell.removesuffix("%"), "ratio", path, line) / (
            100 if cell.endswith("%") else 1
        )
        yield _Route(source, target, split_path(route, nodes), ratio, line)
