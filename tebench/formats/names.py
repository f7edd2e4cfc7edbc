"""Nodes' names: which spellings are one node, and finding the node that a file names."""

import difflib
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path

from tebench.formats.text import FileError, Place, Reading, shown
from tebench.network.topology import Topology

_WHOLE_NUMBER = re.compile(r"(-?\d{1,18})(\.0)?")
_STRAY_MARK = re.compile(r"(?<!\d)[\W_](?!\d)|(?<=[^\W\d])[\W_]|[\W_](?=[^\W\d]|$)|^#")


def are_whole_numbers(names: Iterable[str]) -> bool:
    return all(map(_WHOLE_NUMBER.fullmatch, names))


def spellings(values: Iterable[object]) -> dict[object, str]:
    """Each value's name. Where all are whole numbers, 3, 3.0 and "3.0" are one node."""
    names = {value: unicodedata.normalize("NFC", str(value)).strip() for value in values}
    ending = ".0" if are_whole_numbers(filter(None, names.values())) else ""
    return {value: name.removesuffix(ending) for value, name in names.items()}


def settled_twins(path: Path, names: dict[object, str], reading: Reading) -> dict[object, str]:
    """Where only links name the nodes, a slip of the hand would make one more node."""
    first: dict[str, str] = {}
    merged, asked = {}, reading.options.merge_names
    for value, name in names.items():
        plain = _STRAY_MARK.sub("", unicodedata.normalize("NFKD", name.casefold())) or name
        merged[value] = first.setdefault(plain, name)
        if merged[value] != name and asked is None:
            problem = f"{shown(merged[value])} and {shown(name)} differ only in case or a mark"
            raise FileError(path, f"{problem}. Add --merge-names, or --distinct-names.")
    return merged if asked else names


class NodeFinder:
    """Looks up the nodes that a traffic, paths or routes file names."""

    def __init__(self, topology: Topology, path: Path) -> None:
        self.path, self._known = path, dict(topology.node_index)

    def __contains__(self, name: object) -> bool:
        return self._find(str(name)) is not None

    def index(self, name: object, line: Place | None = None) -> int:
        if (found := self._find(str(name))) is None:
            close = difflib.get_close_matches(str(name)[:100], self._known, n=1)
            hint = f"Did you mean {shown(close[0])}?" if close else "Use the topology's node names."
            raise FileError(self.path, f"the topology has no node {shown(name)}. {hint}", line)
        return found

    def _find(self, text: str) -> int | None:
        if text not in self._known:
            tidy = spellings([text])[text]
            alike = {i for known, i in self._known.items() if known.casefold() == tidy.casefold()}
            if tidy not in self._known and len(alike) != 1:
                return None
            self._known[text] = self._known[tidy] if tidy in self._known else alike.pop()
        return self._known[text]
