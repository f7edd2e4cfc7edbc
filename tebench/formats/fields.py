"""What a field means. One rule serves the columns of tables and the keys of graph formats."""

import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from tebench.errors import TebenchError, unknown_name
from tebench.formats.quantities import is_quantity, is_unit
from tebench.formats.text import FileError, Reading, shown
from tebench.formats.units import is_volume


class Role(NamedTuple):
    """Each attribute is words between spaces.

    Attributes:
        names: what such a field is called, the surest first.
        hints: words that suggest the role inside a longer name.
        never, needs: a name must have none of the first, and one of the second if there are any.
    """

    names: str
    hints: str = ""
    never: str = ""
    needs: str = ""
    is_rate: bool = False


IDENTIFIER = "id ids no nr num number index idx key uuid name label code type class count"
_NO_RATE = f"{IDENTIFIER} unit units cost price percent pct ratio util utilisation utilization"
_BACK = "reverse rev back backward return ba za ds ts"
_SPEEDS = "capacity bandwidth bw cap speed"
_IN_USE = "used usage load traffic demand free spare available reserved tx rx sent bytes octets"
ROLES = {
    "source": Role("source src from origin ingress start tail a node1 aend s u"),
    "target": Role("target dst dest destination to egress sink end head b z node2 bend zend d t v"),
    "capacity": Role(
        "capacity speedraw linkspeedraw bandwidth bw cap speed linkspeed rate bitrate",
        _SPEEDS,
        f"{_NO_RATE} {_BACK} {_IN_USE}",
        is_rate=True,
    ),
    "reverse_capacity": Role("", _SPEEDS, f"{_NO_RATE} {_IN_USE}", _BACK, is_rate=True),
    "latency": Role("latency delay rtt", "latency delay rtt", f"{IDENTIFIER} unit units"),
    "metric": Role("metric igp ospf isis cost", "metric igp ospf isis", f"{IDENTIFIER} area level"),
    "label": Role("label type note description"),
    "demand": Role(
        "demand traffic rate bitrate throughput bandwidth bw volume value load amount flow",
        "demand traffic throughput bandwidth bw volume",
        f"{_NO_RATE} capacity packets pkts time",
        is_rate=True,
    ),
    "time": Role(
        "time timestamp datetime ts snapshot period interval epoch step slot t",
        "time timestamp datetime snapshot",
        "zone",
    ),
    "date": Role("date day"),
    "hour": Role("hour hr"),
    "minute": Role("minute min"),
    "sheet": Role(""),
    "unit": Role("", "unit units"),
    "name": Role("label name"),
    "path": Role("path route tunnel hops", never="id no nr number index"),
    "ratio": Role("ratio splitratio split share fraction weight", never=IDENTIFIER),
}
ENDS = ("source", "target")
_FILLER = re.compile(r"nodes?|routers?|sites?|name|id|index|link|total|in|ms|units?")
_PER_SECOND = re.compile(r"[ _]?per[ _]?s(ec(ond)?)?\b", re.IGNORECASE)
_BY_NAME, _BY_HINT = 0, 1


class Field(NamedTuple):
    """``"Link Capacity (Gbps)"`` has the stem ``capacity`` and the unit ``Gbps``."""

    place: int
    name: str
    words: frozenset[str]
    stem: str
    unit: str

    @classmethod
    def of(cls, place: int, name: str) -> "Field":
        spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", _PER_SECOND.sub("/s", name[:200]))
        words = re.findall(r"[^\W_]+(?:/[^\W_]+)?", spaced)
        units = [w for w in words if len(w) > 1 and w.lower() != "be" and is_unit(w)]
        kept = [word.lower() for word in words if word not in units]
        numbered = bool(kept) and kept[-1][-1].isdigit()  # As in "node 1".
        stem = "".join(word for word in kept if numbered or not _FILLER.fullmatch(word))
        unit = units[-1] if units else ""
        if "volume" in kept and re.fullmatch("[kmgt]b", unit):
            unit = unit.upper()
        stem = stem or "name" * ("name" in kept)
        return cls(place, name, frozenset(map(str.lower, words)), stem, unit)

    def rank(self, role: Role) -> tuple[int, ...] | None:
        """How surely the name stands for the role, lowest first; None if it does not."""
        lacks_a_word = role.needs and self.words.isdisjoint(role.needs.split())
        if lacks_a_word or self.words.intersection(role.never.split()):
            return None
        names = role.names.split()
        if self.stem in names:
            return _BY_NAME, is_volume(self.unit), names.index(self.stem)
        if self.words & set(role.hints.split()) or (role.is_rate and self.unit):
            return _BY_HINT, is_volume(self.unit), len(self.words)
        return None


def chosen_columns(given: Mapping[str, str | Sequence[str]] | None) -> dict[str, tuple[str, ...]]:
    """The user's choices. Two files may each need their own name for one role."""
    columns = {}
    for asked, names in (given or {}).items():
        role = asked.strip().lower().replace("-", "_")
        if role not in ROLES:
            raise unknown_name("role", asked, ROLES)
        columns[role] = (names,) if isinstance(names, str) else tuple(names)
    return columns


def require_chosen_columns(reading: Reading) -> None:
    """A choice that no file could follow is a mistake. A routes file is read later."""
    for role in reading.columns.keys() - reading.roles_found - {*ENDS, "path", "ratio"}:
        name = reading.columns[role][0]
        seen = " ".join(note for note in reading.notes if "Unused" in note)
        raise TebenchError(f"--column {role}={name}: no file has such a field for it. {seen}")


def candidates(
    fields: Sequence[Field], roles: Sequence[str], reading: Reading
) -> dict[str, list[Field]]:
    """For each role that some field could fill, those fields, the surest first."""
    found: dict[str, list[Field]] = {}
    for role in roles:
        named = [field for field in fields if is_chosen(field, role, reading)]
        if named or "" in reading.columns.get(role, ()):
            found[role] = named[:1]
    explicit = {field for chosen in found.values() for field in chosen}
    for role in (role for role in roles if role not in found):
        taken = explicit | {chosen[0] for chosen in found.values() if chosen}
        ranked = [(rank, f) for f in fields if f not in taken and (rank := f.rank(ROLES[role]))]
        found[role] = [field for _, field in sorted(ranked)]
    return {role: chosen for role, chosen in found.items() if chosen}


def assign(
    path: Path,
    fields: Sequence[Field],
    roles: Sequence[str],
    reading: Reading,
    first_cells: Callable[[Field], list[str]],
) -> dict[str, list[Field]]:
    """`candidates`, with the cells' own evidence, and a note of all that stays in doubt."""
    found = candidates(fields, roles, reading)
    reading.roles_found |= {role for role in roles if "" in reading.columns.get(role, ())}
    for role, rivals in found.items():
        if is_chosen(rivals[0], role, reading):
            reading.roles_found.add(role)
            continue
        if role in ("unit", "label"):
            continue
        kind, fix = ROLES[role], f"--column {role}=NAME"
        doubts = {f: kind.is_rate and _identifies_rows(first_cells(f)) for f in rivals}
        first, *others = found[role] = sorted(rivals, key=doubts.__getitem__)
        for other in others[:1]:
            is_tie = (first.rank(kind), doubts[first]) == (other.rank(kind), doubts[other])
            if first.name == other.name or (kind.is_rate and is_tie):
                places = " or ".join(f"'{role}=#{f.place + 1}'" for f in (first, other))
                problem = f"{shown(first.name)} and {shown(other.name)} could both be the {role}"
                back = " The other may be the reverse_capacity." * (role == "capacity")
                raise FileError(path, f"{problem}. Choose with --column {places}.{back}")
        taken = f"{shown(first.name)} is taken as the {role}"
        if others:
            names = " or ".join(shown(field.name) for field in others)
            reading.note_on(path, f"{taken}, though {names} could be; {fix} chooses.")
        elif kind.is_rate and first.stem not in kind.names.split():
            reading.note_on(path, f"{taken}; {fix} says not.")
    return found


def is_chosen(field: Field, role: str, reading: Reading) -> bool:
    asked = [name.strip().casefold() for name in reading.columns.get(role, ())]
    return field.name.casefold() in asked or f"#{field.place + 1}" in asked


def _identifies_rows(cells: list[str]) -> bool:
    """Whether a column holds words, or merely counts the rows."""
    filled = [cell for cell in cells if cell]
    counting = ([str(start + row) for row in range(len(cells))] for start in (0, 1))
    return not any(map(is_quantity, filled)) or (len(cells) > 1 and cells in counting)
