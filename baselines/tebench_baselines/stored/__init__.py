"""What the saved models of earlier releases need. No method's own file knows of them."""

from typing import Any

from tebench import Method
from tebench_baselines.classical.ecmp import Ecmp
from tebench_baselines.dual_descent import DualDescent
from tebench_baselines.geminet import Geminet
from tebench_baselines.geminet_plus import GeminetPlus
from tebench_baselines.parts.price_iteration import PriceIteration
from tebench_baselines.stored.first_ecmp import FirstEcmp
from tebench_baselines.stored.first_geminet import FirstGeminet
from tebench_baselines.stored.first_geminet_plus import FirstGeminetPlus
from tebench_baselines.stored.whole_passes import WholeDualDescent, WholeGeminetPlus


def migrate(kind: type[Method], options: dict[str, Any]) -> tuple[type[Method], dict[str, Any]]:
    """The class that builds a saved model of ``kind``, and its options as they are today.

    Each such class has the option ``version``, so that a model which it saves comes back to it.
    """
    current = {key: value for key, value in options.items() if key != "version"}
    if kind is Geminet and ("version" in options or "scored_iterates" not in options):
        return FirstGeminet, current
    if kind is Ecmp and ("version" in options or "cost" not in options):
        return FirstEcmp, current
    if not issubclass(kind, PriceIteration) or ("sampling" in options and current == options):
        return kind, options
    if kind is GeminetPlus:
        # Version 1 saved no `version` at first, nor any of the options that came with version 2.
        is_first = options.get("version", 2 if "memory" in options else 1) == 1
        return FirstGeminetPlus if is_first else WholeGeminetPlus, current
    return WholeDualDescent if kind is DualDescent else kind, current | {"sampling": False}
