"""Dataset cards: TOML files that say where a dataset comes from and how it is split."""

import functools
import tomllib
from importlib import resources
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PositiveFloat, ValidationError, model_validator

from tebench.errors import describe_invalid
from tebench.formats.options import GraphOptions, TrafficOptions
from tebench.formats.text import FileError, read_text
from tebench.system.specs import Spec

CARD_FORMAT = 1
Checksum = Annotated[str, Field(pattern=r"^(sha256:[0-9a-f]{64}|git-blob-sha1:[0-9a-f]{40})$")]


class Download(Spec):
    """A file's address is ``url`` + its name; its mirror is ``$TEBENCH_DATA/mirror`` + its name."""

    url: str = Field(pattern=r"^https?://")
    mirror: str = ""
    embedded_alternative: str = "sndlib/geant"


class GraphSection(GraphOptions):
    file: str | None = None
    embedded: str | None = None
    capacities: Literal["measured", "assigned"] = "measured"
    equal_capacity: PositiveFloat | str | None = None
    generator: Literal["long-haul", "near-regular"] | None = None
    nodes: int | None = Field(None, ge=4, le=5000)
    links: int | None = Field(None, ge=8)
    names: list[str] = Field(default_factory=list)

    @model_validator(mode="after")
    def _has_one_origin(self) -> Self:
        if sum(map(bool, (self.file, self.embedded, self.generator))) != 1:
            raise ValueError("give either `file`, `embedded` or `generator`")
        if self.generator and not (
            self.nodes and self.links and 2 * self.nodes <= self.links <= self.nodes**2 // 2
        ):
            raise ValueError("a generator needs `nodes`, and `links` from 2 * nodes to nodes² / 2")
        return self


class TrafficSection(TrafficOptions):
    files: list[str] = Field(default_factory=list)
    model: Literal["gravity", "skewed-bursty", "regional"] | None = None
    scale: float = Field(1, gt=0)
    load: float | None = Field(None, gt=0)
    generated_by: str | None = None
    snapshots: int | None = Field(None, ge=1, le=100_000)

    @model_validator(mode="after")
    def _has_one_origin(self) -> Self:
        if self.files and self.model:
            raise ValueError("give either `files` or `model`")
        return self


class PathsSection(Spec):
    file: str | None = None
    k: int = Field(4, ge=1)
    path_set: Literal["shortest", "disjoint", "balanced"] = "shortest"


class SplitSection(Spec):
    train: float = Field(0.75, gt=0, lt=1)
    validation: float = Field(0.1, gt=0, lt=1)


class DynamicSection(Spec):
    clusters: int = Field(50, ge=3)


class Card(Spec):
    """docs/files.md describes each field."""

    format_version: int = CARD_FORMAT
    name: str = Field(min_length=1)
    description: str = ""
    source: str = ""
    credit: str = ""
    seed: int = Field(0, ge=0)
    objective: Literal["mlu", "flow"] = "mlu"
    download: Download | None = None
    archive: str | None = None
    graph: GraphSection
    traffic: TrafficSection = TrafficSection()
    paths: PathsSection = PathsSection()
    split: SplitSection = SplitSection()
    dynamic: DynamicSection | None = None
    columns: dict[str, str | list[str]] = Field(default_factory=dict)
    checksums: dict[str, Checksum] = Field(default_factory=dict)

    @property
    def parts(self) -> list[str]:
        return [name for name in (self.graph.file, *self.traffic.files, self.paths.file) if name]

    @property
    def files(self) -> list[str]:
        """The parts, or the zip archive that they lie in."""
        return [self.archive] if self.archive else self.parts

    @property
    def graph_kind(self) -> str:
        graph = self.graph
        if graph.generator:
            return "generated"
        is_assigned = graph.capacities == "assigned" or graph.equal_capacity or graph.embedded
        kind = "measured, with assigned capacities" if is_assigned else "measured"
        return f"{kind}, with generated changes" if self.dynamic else kind

    @property
    def traffic_kind(self) -> str:
        if not self.traffic.files:
            return f"generated ({self.traffic.model or 'gravity'})"
        if self.traffic.generated_by:
            return f"generated ({self.traffic.generated_by})"
        return "measured, generated for new nodes" if self.dynamic else "measured"

    @model_validator(mode="after")
    def _downloads_are_checked(self) -> Self:
        unchecked = [name for name in self.files if name not in self.checksums]
        if self.download and unchecked:
            raise ValueError(f"a downloaded file needs an entry under [checksums]: {unchecked[0]}")
        return self


def read_toml(path: Path, newest_format: int) -> dict[str, Any]:
    try:
        content = tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise FileError(path, f"not valid TOML: {error}.") from None
    version = content.get("format_version", newest_format)
    if not isinstance(version, int) or not 1 <= version <= newest_format:
        known = f"this release reads format_version up to {newest_format}, not {version!r}"
        raise FileError(path, f"{known}. Upgrade tebench, or correct the number.")
    return content


def read_card(path: Path) -> Card:
    try:
        return Card.model_validate(read_toml(path, CARD_FORMAT))
    except ValidationError as error:
        raise FileError(path, f"not a valid dataset card: {describe_invalid(error)}") from None


@functools.cache
def built_in_cards() -> dict[str, Card]:
    """The cards that ship with tebench, by lower-case name."""
    folder = Path(str(resources.files("tebench_datasets")))
    return {card.name.lower(): card for card in map(read_card, sorted(folder.glob("*.toml")))}
