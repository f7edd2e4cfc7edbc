"""Whole `tebench run` commands, by group: `python benchmarks/runs.py geminet baselines`."""

import os
import sys
from pathlib import Path

from measuring import describe, run_command

FAILURES = "--scenario failures:1 --scenario failures:2 --scenario failures:3"
CHANGES = f"--scenario shuffle {FAILURES}"
TUNNELS = Path(os.environ.get("TEBENCH_DATA", ""), "FIGRET/figret/Data/Facebook_pod_b/tunnels.txt")
PREDICTED_POD = "MetaWEB-PoD --predictor movavg --scenario capacity --paths TUNNELS"
SMALL = ("GEANT", "Abilene", "MetaWEB-PoD")

GROUPS = {
    "geminet": [
        f"geminet GEANT {CHANGES}",
        "geminet MetaWEB-PoD",
        "geminet Cogentco",
        "geminet DynGeant",
    ],
    "memory": [
        *(
            f"geminet {topo} --batch-size 16 --steps 2 --set validations=1"
            for topo in ("Cogentco", "MetaWEB-ToR-like", "KDL", "ASN")
        ),
    ],
    "baselines": [
        f"harp GEANT {CHANGES}",
        "harp MetaWEB-PoD",
        f"dote GEANT {CHANGES}",
        *(
            f"{method} GEANT --scenario shuffle {more}"
            for method in ("teal", "sate")
            for more in ("", "--set training=direct")
        ),
        "redte MetaWEB-PoD --predictor movavg",
    ],
    "kdl": [f"{method} KDL" for method in ("harp", "sate", "geminet-path")],
    "classical": [
        f"{method} {name} {more}"
        for name in SMALL
        for more, methods in (
            ("", "ssdo pop lp-top ecmp oblivious"),
            ("--predictor movavg", "hedging cope"),
        )
        for method in methods.split()
    ],
    "prediction": [f"{method} {PREDICTED_POD}" for method in ("dote", "figret", "geminet-plus")],
}


def main(groups: list[str]) -> None:
    for group in groups or GROUPS:
        for line in GROUPS[group]:
            method, *rest = (str(TUNNELS) if word == "TUNNELS" else word for word in line.split())
            print(describe(run_command("--method", method, "--topo", *rest)), flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
