"""Suite files: which runs a sweep makes."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, PositiveFloat, PositiveInt, ValidationError

from tebench.data.cards import read_toml
from tebench.data.dataset import Dataset
from tebench.data.loading import DYNAMIC_PREFIX, load_dataset
from tebench.errors import describe_invalid, unknown_name
from tebench.formats.text import FileError
from tebench.system.storage import shipped_folder

SUITE_FORMAT = 1


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class _Choices(_Section):
    path_set: str | None = None
    k: int | None = None
    load_: float | None = Field(None, alias="load")


class DatasetFiles(_Choices):
    """The options of ``tebench run`` that say which dataset."""

    topo: str
    traffic: str | None = None
    paths: str | None = None
    columns: dict[str, str | list[str]] | None = None

    def __hash__(self) -> int:
        return hash(self.model_dump_json())

    def load(self) -> Dataset:
        choices: dict[str, Any] = self.model_dump(by_alias=True)
        return load_dataset(**choices)

    def located(self, folder: Path) -> "DatasetFiles":
        files = self.model_dump(include={"topo", "traffic", "paths"}, exclude_none=True)
        return self.model_copy(update={key: beside(folder, name) for key, name in files.items()})


class Search(_Section):
    """How many settings each learned method tries, and on which dataset if not on each."""

    trials: PositiveInt
    on: str | DatasetFiles | None = None


class Block(_Choices):
    """One ``[[runs]]`` table: every method on every dataset, under every predictor and seed."""

    methods: list[str] = Field(min_length=1)
    datasets: list[str | DatasetFiles] = Field(min_length=1)
    objective: str | None = None
    scenarios: list[str] = Field(default_factory=list)
    predictors: list[str] = Field(["exact"], min_length=1)
    seeds: list[int] = Field([0], min_length=1)
    steps: int | None = None
    time_budget: PositiveFloat | None = None
    converge: bool = False
    batch_size: int | None = None
    targets: list[float] | None = None
    device: str = "cpu"
    backend: str | None = None
    time_limit: PositiveFloat = 24 * 3600
    memory_limit: str | None = None
    settings: dict[str, dict[str, Any]] = Field(default_factory=dict)
    grid: dict[str, dict[str, Annotated[list[Any], Field(min_length=1)]]] = Field(
        default_factory=dict
    )
    tuning: Search | None = None

    def dataset(self, entry: str | DatasetFiles) -> DatasetFiles:
        """An entry of ``datasets``, with the table's choices where it makes none."""
        files = DatasetFiles(topo=entry) if isinstance(entry, str) else entry
        unset = [key for key in _Choices.model_fields if getattr(files, key) is None]
        return files.model_copy(update={key: getattr(self, key) for key in unset})


class Suite(_Section):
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
