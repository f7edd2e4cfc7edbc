"""What the saved models of earlier releases need. No method's own file knows of them."""

from typing import Any

from tebench import Method
from tebench_baselines.geminet import Geminet
from tebench_baselines.geminet_plus import GeminetPlus
from tebench_baselines.stored.first_geminet import FirstGeminet
from tebench_baselines.stored.first_geminet_plus import FirstGeminetPlus


def migrate(kind: type[Method], options: dict[str, Any]) -> tuple[type[Method], dict[str, Any]]:
    """The class that builds a saved model of ``kind``, and its options as they are today."""
    if kind is Geminet and "scored_iterates" not in options:
        return FirstGeminet, options
    if not issubclass(kind, GeminetPlus):
        return kind, options
    # Version 1 saved no `version` at first, nor any of the options that came with version 2.
    is_first = options.get("version", 2 if "memory" in options else 1) == 1
    current = {key: value for key, value in options.items() if key != "version"}
    return FirstGeminetPlus if is_first and kind is GeminetPlus else kind, current
