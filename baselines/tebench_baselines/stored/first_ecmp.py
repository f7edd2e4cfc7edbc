"""Revision 1 of `ecmp`, which counts hops."""

from typing import Literal

from tebench_baselines.classical.ecmp import Ecmp


class FirstEcmp(Ecmp):
    revision = 1

    class Options(Ecmp.Options):
        cost: Literal["hops"] = "hops"
        version: Literal[1] = 1
