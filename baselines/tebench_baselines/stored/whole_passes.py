"""Revision 1 of `geminet-plus` and of `dual-descent`, which never iterate on a sample."""

from typing import Literal

from tebench_baselines.dual_descent import DualDescent
from tebench_baselines.geminet_plus import GeminetPlus


class WholeGeminetPlus(GeminetPlus):
    revision = 1

    class Options(GeminetPlus.Options):
        sampling: Literal[False] = False
        version: Literal[2] = 2


class WholeDualDescent(DualDescent):
    revision = 1

    class Options(DualDescent.Options):
        sampling: Literal[False] = False
        version: Literal[1] = 1
