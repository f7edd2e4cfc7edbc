"""The user's answers to what a file can leave open.

A field here is a flag of every command, a keyword of `load_dataset` and a field of suites. A card
takes `GraphOptions` under ``[graph]``, and `TrafficOptions` under ``[traffic]``.
"""

from functools import partial
from typing import Annotated, Any, Literal

from pydantic import Field, PositiveFloat, field_validator

from tebench.system.specs import Flag, Spec, pairs

_flag = partial(Flag, panel="Reading your own files")


class GraphOptions(Spec):
    default_capacity: Annotated[
        str | float | None, _flag("For links whose file gives none: like 10G, or median.")
    ] = None
    capacity_unit: Annotated[str | None, _flag("Of capacities that state none, like Gbps.")] = None
    merge_names: Annotated[
        bool | None, _flag("Whether Lyon and LYON are one node.", "--merge-names/--distinct-names")
    ] = None
    directed: Annotated[
        bool | None, _flag("Whether a listed link is one direction.", "--directed/--undirected")
    ] = None


class TrafficOptions(Spec):
    demand_unit: Annotated[str | None, _flag("Of demands that state none, like 2.667bps.")] = None
    interval: Annotated[PositiveFloat | None, _flag("The seconds that a snapshot covers.")] = None
    add_repeats: Annotated[bool | None, _flag("Add up rows with the same time and pair.")] = None
    decimal: Annotated[Literal[".", ","] | None, _flag("A table's decimal mark: . or ,")] = None
    day_first: Annotated[
        bool | None, _flag("How to read 01/02/2024.", "--day-first/--month-first")
    ] = None
    both_ways: Annotated[
        bool | None, _flag("Whether a demand is sent back too.", "--both-ways/--one-way")
    ] = None


class ReadingOptions(GraphOptions, TrafficOptions):
    columns: Annotated[
        dict[str, str | list[str]], _flag("ROLE=NAME, like capacity=bw; repeatable.", "--column")
    ] = Field(default_factory=dict)

    @field_validator("columns", mode="before")
    @classmethod
    def _from_flags(cls, given: Any) -> Any:
        """Two files may each need their own name for one role."""
        if not isinstance(given, list):
            return given
        names: dict[str, list[str]] = {}
        for role, name in pairs(given, "--column takes ROLE=NAME, such as capacity=max_bw"):
            names.setdefault(role, []).append(name)
        return names
