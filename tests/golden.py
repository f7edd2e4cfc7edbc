"""What each built-in method scores after a few steps. `python tests/golden.py` stores it anew.

Records keep their place on a leaderboard for as long as their method's `revision` and the
`PROTOCOL` stand, so these values may move only together with one of the two.
"""

import json
from itertools import product
from pathlib import Path

import pytest

import tebench
from tebench.methods.registry import find_method, installed

STORED = Path(__file__).with_name("golden.json")
CARD = Path(__file__).parent / "formats/release-123b1d1/card.toml"
TOLERANCE = 2e-4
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
            settings=SETTINGS.get(name),
        )
        tested = [result.normalized.mean for result in record.scenarios.values()]
        values = [*(score for _, score in record.curve), *tested]
        scores[f"{objective}, {predictor}"] = [round(value, 6) for value in values]
    return scores


def agree(found, stored):
    return found.keys() >= stored.keys() and all(
        found[task] == pytest.approx(stored[task], rel=TOLERANCE) for task in stored
    )


def main():
    entries = {
        name: {"identity": [1, 1], "scores": scores_of(name)} for name in sorted(installed())
    }
    lines = [f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in entries.items()]
    STORED.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
