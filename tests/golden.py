"""What each built-in method scores after a few steps. `python tests/golden.py` stores it anew.

Records keep their place on a leaderboard for as long as their method's `revision` and the
`PROTOCOL` stand, so these values may move only together with one of the two.
"""

import json
import sys
from itertools import product
from pathlib import Path

import pytest

import tebench
from tebench.methods.registry import find_method
from tebench.running.preparing import PROTOCOL
from tebench.system.plugins import installed

STORED = Path(__file__).with_name("golden.json")
CARD = Path(__file__).parent / "formats/release-123b1d1/card.toml"
TOLERANCE = 2e-4
TOLERANCES = {"fixed": 5e-3}
"""It descends for hundreds of steps, over which processors' rounding drifts apart."""
ADVICE = (
    "its scores have moved. If that is meant, raise the method's `revision`, or `PROTOCOL` for a "
    "change to the framework, and run `python tests/golden.py`."
)
SETTINGS = {"redte": {"critic_head_start": 1}}


def scores_of(name):
    """For each task that the method supports: its validation curve, then its test means."""
    supports, scores = find_method(name).kind.supports, {}
    predictors = ["exact"] * supports.exact_demand + ["movavg"]
    for objective, predictor in product(supports.objectives, predictors):
        record = tebench.run(
            name,
            tebench.load_dataset(CARD, load=2, objective=objective),
            predictor=predictor,
            scenarios=["failures:1"],
            steps=3,
            no_references=True,
            settings=SETTINGS.get(name),
        )
        tested = [result.normalized.mean for result in record.scenarios.values()]
        values = [*(score for _, score in record.curve), *tested]
        scores[f"{objective}, {predictor}"] = [round(value, 6) for value in values]
    return scores


def identity_of(name):
    return [PROTOCOL, find_method(name).revision]


def agree(name, found, stored):
    tolerance = TOLERANCES.get(name, TOLERANCE)
    return all(found.get(task) == pytest.approx(stored[task], rel=tolerance) for task in stored)


def main():
    """Values that have moved are stored only under a higher revision or protocol."""
    entries = json.loads(STORED.read_text())
    for name in installed():
        new, old = {"identity": identity_of(name), "scores": scores_of(name)}, entries.get(name)
        if old and old["identity"] == new["identity"]:
            if not agree(name, new["scores"], old["scores"]):
                sys.exit(f"{name}: {ADVICE}")
            new["scores"] |= old["scores"]
        entries[name] = new
    lines = [f"{json.dumps(name)}: {json.dumps(entries[name])}" for name in sorted(entries)]
    STORED.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
