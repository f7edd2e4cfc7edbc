"""Which dataset: the one declaration behind the flags, `load_dataset`'s keywords and suites."""

from pathlib import Path
from typing import Annotated

from pydantic import PositiveFloat, PositiveInt

from tebench.formats.options import ReadingOptions
from tebench.system.specs import Flag

ObjectiveName = Annotated[str | None, Flag("mlu, or flow for total flow.")]


class DatasetOptions(ReadingOptions):
    """What is chosen of a network."""

    traffic: Annotated[Path | None, Flag("Demand matrices: a file or a folder.")] = None
    paths: Annotated[Path | None, Flag("A tunnels file, in place of shortest paths.")] = None
    path_set: Annotated[str | None, Flag("shortest, disjoint or balanced.")] = None
    k: Annotated[PositiveInt | None, Flag("Paths a pair; 4 unless the dataset says.")] = None
    objective: ObjectiveName = None
    load: Annotated[
        PositiveFloat | None, Flag("Scale the demand until its mean's optimal MLU is this.")
    ] = None


class DatasetSpec(DatasetOptions):
    topo: Annotated[str | Path, Flag("A dataset name, a topology file, a card or a folder.")]
