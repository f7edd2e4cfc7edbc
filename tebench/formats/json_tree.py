"""JSON whose objects remember their line."""

import bisect
import json
import json.scanner
import re
from pathlib import Path
from typing import Any

from tebench.formats.limits import MOST_NESTING
from tebench.formats.text import FileError


class JsonObject(dict[str, Any]):
    line: int


def parse_json(path: Path, text: str) -> Any:
    newlines = [match.start() for match in re.finditer("\n", text)]
    decoder: Any = json.JSONDecoder()
    depth = 0

    def limited(parse: Any) -> Any:
        def parse_nested(position: tuple[str, int], *rest: Any) -> tuple[Any, int]:
            nonlocal depth
            line = bisect.bisect_left(newlines, position[1]) + 1
            depth += 1
            if depth > MOST_NESTING:
                raise FileError(path, f"nested deeper than the limit of {MOST_NESTING}.", line)
            value, end = parse(position, *rest)
            depth -= 1
            if isinstance(value, dict):
                value = JsonObject(value)
                value.line = line
            return value, end

        return parse_nested

    decoder.parse_object = limited(decoder.parse_object)
    decoder.parse_array = limited(decoder.parse_array)
    # The compiled scanner would ignore the two replacements.
    decoder.scan_once = json.scanner.py_make_scanner(decoder)  # type: ignore[attr-defined]
    try:
        return decoder.decode(text)
    except json.JSONDecodeError as error:
        raise FileError(path, f"not valid JSON, or cut off: {error.msg}.", error.lineno) from None
    except ValueError as error:
        raise FileError(path, f"not valid JSON: {error}.") from None


def objects_under(path: Path, content: Any, *keys: str) -> list[JsonObject]:
    """The list of objects under the first of ``keys`` that ``content`` has."""
    present = [key for key in keys if isinstance(content, dict) and key in content]
    items = content[present[0]] if present else None
    if not isinstance(items, list) or not all(isinstance(item, JsonObject) for item in items):
        raise FileError(path, f"needs a list of objects under {' or '.join(map(repr, keys))}.")
    return items
