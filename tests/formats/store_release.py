"""Stores what a release writes: `python store_release.py FOLDER`, with that release installed.

FOLDER holds the release's `card.toml` and `suite.toml` already.
"""

import json
import subprocess
import sys
from itertools import product
from pathlib import Path

import tebench

SMALLER = {
    "dote": {"width": 8},
    "figret": {"width": 8},
    "sate": {"width": 8},
    "redte": {"critic_head_start": 2},
}


def command(*arguments):
    return subprocess.check_output([sys.executable, "-m", "tebench", *map(str, arguments)])


def main(folder):
    dataset = tebench.load_dataset(folder / "card.toml")
    for method in json.loads(command("methods", "--json"))["methods"]:
        predictors = ["exact"] * method["exact_demand"] + ["movavg", "linreg"]
        for objective, predictor in product(method["objectives"], predictors):
            record = tebench.run(
                method["name"],
                dataset,
                objective=objective,
                predictor=predictor,
                scenarios=["failures:1"],
                steps=20,
                settings=SMALLER.get(method["name"]),
                out=folder / "runs",
            )
            assert record.status == "ok", record.reason
    command("sweep", folder / "suite.toml", "--out", folder / "sweep")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
