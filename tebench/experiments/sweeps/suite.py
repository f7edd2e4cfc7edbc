"""Suite files: which runs a sweep makes."""

from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, PositiveFloat, PositiveInt, ValidationError, model_validator

from tebench.data.cards import read_toml
from tebench.data.loading import DYNAMIC_PREFIX
from tebench.data.spec import DatasetOptions, DatasetSpec
from tebench.errors import describe_invalid, unknown_name
from tebench.formats.text import FileError
from tebench.running.spec import RunOptions
from tebench.system.specs import Spec
from tebench.system.storage import shipped_folder

SUITE_FORMAT = 1
Values = Annotated[list[Any], Field(min_length=1)]


class Trials(Spec):
    """How many settings each learned method tries, and on which dataset if not on each."""

    trials: PositiveInt
    on: str | DatasetSpec | None = None


class Block(RunOptions, DatasetOptions):
    """One ``[[runs]]`` table: every method on every dataset, under every predictor and seed."""

    methods: list[str] = Field(min_length=1)
    datasets: list[str | DatasetSpec] = Field(min_length=1)
    predictors: list[str] = Field(["exact"], min_length=1)
    seeds: list[int] = Field([0], min_length=1)
    ranked: list[str | DatasetSpec] = Field(default_factory=list)
    time_limit: PositiveFloat = 24 * 3600
    settings: dict[str, dict[str, Any]] = Field(default_factory=dict)
    grid: dict[str, dict[str, Values]] = Field(default_factory=dict)
    tuning: Trials | None = None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        for method in {*self.settings, *self.grid} - set(self.methods):
            raise unknown_name("method under settings or grid", method, self.methods)
        if any(entry not in self.datasets for entry in self.ranked):
            raise ValueError("each entry of `ranked` must be one of its `datasets`")
        if self.tuning and self.grid:
            raise ValueError("it has both tuning and a grid. Keep one of them")
        return self

    def dataset(self, entry: str | DatasetSpec, folder: Path) -> DatasetSpec:
        """With the table's choices where the entry makes none, and its files beside the suite."""
        own = {"topo": entry} if isinstance(entry, str) else entry.stated()
        chosen = self.stated(DatasetOptions) | own
        files = chosen.keys() & {"topo", "traffic", "paths"}
        return DatasetSpec.of(**chosen | {key: beside(folder, str(chosen[key])) for key in files})


class Suite(Spec):
    format_version: int = SUITE_FORMAT
    description: str = ""
    keep_models_up_to: str = "256MiB"
    runs: list[Block] = Field(min_length=1)


def beside(folder: Path, name: str) -> str:
    """A file that lies beside the suite, as a full path. Any other name is left as it is."""
    prefix = DYNAMIC_PREFIX if name.startswith(DYNAMIC_PREFIX) else ""
    bare = name.removeprefix(prefix)
    file = bare.partition(".py:")[0] + ".py" if ".py:" in bare else bare
    return f"{prefix}{folder.resolve() / bare}" if (folder / file).exists() else name


def built_in_suites() -> dict[str, Path]:
    return {path.stem: path for path in sorted(shipped_folder("suites").glob("*.toml"))}


def find_suite(name: str) -> Path:
    if Path(name).is_file():
        return Path(name)
    suites = built_in_suites()
    if name.lower() not in suites:
        raise unknown_name("suite", name, suites, "A path to a .toml file works too.")
    return suites[name.lower()]


def read_suite(path: Path) -> Suite:
    try:
        return Suite.model_validate(read_toml(path, SUITE_FORMAT))
    except ValidationError as error:
        raise FileError(path, f"not a valid suite: {describe_invalid(error)}") from None
