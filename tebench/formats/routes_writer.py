"""Writes routes in the user's own node names."""

import csv
import json
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from tebench.formats.table import protected
from tebench.network.paths import Paths
from tebench.system.overwriting import replaceable
from tebench.system.storage import atomic_path

COLUMNS = ("source", "target", "path", "ratio")


def write_routes(path: Path, paths: Paths, splits: np.ndarray) -> None:
    """JSON if the name ends in .json, tabs if in .tsv, and otherwise CSV."""
    suffix = path.suffix.lower()
    # Without the byte-order mark, Excel garbles accents; with it, simple readers garble the header.
    marked = suffix != ".json" and not "".join(paths.topology.nodes).isascii()
    with (
        atomic_path(replaceable(path)) as scratch,
        scratch.open("w", encoding="utf-8-sig" if marked else "utf-8", newline="") as stream,
    ):
        if suffix == ".json":
            stream.write('{"format_version": 1, "routes": [')
            for number, (stops, ratio) in enumerate(_routes(paths, splits)):
                route = dict(zip(COLUMNS, (stops[0], stops[-1], stops, ratio), strict=True))
                stream.write(("," if number else "") + "\n" + json.dumps(route, ensure_ascii=False))
            stream.write("\n]}\n")
            return
        writer = csv.writer(stream, delimiter=",\t"[suffix == ".tsv"], lineterminator="\n")
        writer.writerow(COLUMNS)
        escaped = {name: re.sub(r"[\\>]", r"\\\g<0>", name) for name in paths.topology.nodes}
        for stops, ratio in _routes(paths, splits):
            names = (stops[0], stops[-1], " > ".join(map(escaped.__getitem__, stops)))
            writer.writerow((*map(protected, names), repr(ratio)))


def _routes(paths: Paths, splits: np.ndarray) -> Iterator[tuple[list[str], float]]:
    """Each path that is used, as node names, with its ratio; by source and then target."""
    links, start = paths.hops()
    names = np.array(paths.topology.nodes, dtype=object)
    entered = names[paths.topology.head]
    for pair in np.lexsort((paths.target, paths.source)).tolist():
        for slot, ratio in enumerate(splits[pair].tolist(), start=pair * paths.k):
            if ratio:
                hops = links[start[slot] : start[slot + 1]]
                yield [names[paths.source[pair]], *entered[hops]], ratio
