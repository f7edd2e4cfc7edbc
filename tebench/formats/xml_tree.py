"""XML as a light tree that remembers lines, ignores namespaces and expands no entities."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser, ParseError

from tebench.formats.limits import MOST_NESTING
from tebench.formats.text import FileError


@dataclass(slots=True)
class Element:
    tag: str
    attributes: dict[str, str]
    line: int
    pieces: list[str] = field(default_factory=list)
    children: list["Element"] = field(default_factory=list)

    @property
    def text(self) -> str:
        return "".join(self.pieces).strip()

    def all(self, *tags: str) -> list["Element"]:
        """The elements reached by following ``tags`` downwards."""
        found = [self]
        for tag in tags:
            found = [child for parent in found for child in parent.children if child.tag == tag]
        return found

    def text_of(self, tag: str) -> str:
        return next((child.text for child in self.all(tag)), "")


class _Builder:
    def __init__(self, path: Path) -> None:
        self.path, self.open = path, [Element("", {}, 0)]
        self.parser: Any = DefusedXMLParser(target=self)

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        line = self.parser.parser.CurrentLineNumber
        if len(self.open) > MOST_NESTING:
            raise FileError(self.path, f"nested deeper than the limit of {MOST_NESTING}.", line)
        element = Element(tag.rpartition("}")[2], attributes, line)
        self.open[-1].children.append(element)
        self.open.append(element)

    def data(self, text: str) -> None:
        self.open[-1].pieces.append(text)

    def end(self, tag: str) -> None:
        self.open.pop()

    def close(self) -> Element:
        return self.open[0].children[0]


def parse_xml(path: Path, text: str) -> Element:
    parser = _Builder(path).parser
    try:
        parser.feed(text.lstrip())
        return parser.close()
    except DefusedXmlException:
        raise FileError(
            path, "declares XML entities, which are never expanded. Remove them."
        ) from None
    except ParseError as error:
        cause = str(error).partition(":")[0]
        raise FileError(path, f"not valid XML, or cut off: {cause}.", error.position[0]) from None
