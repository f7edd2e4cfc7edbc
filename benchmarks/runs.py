"""Whole `tebench run` commands, by group: `python benchmarks/runs.py pretrained prediction`."""

import os
import sys
from pathlib import Path

from measuring import describe, run_command

TUNNELS = Path(os.environ.get("TEBENCH_DATA", ""), "FIGRET/figret/Data/Facebook_pod_b/tunnels.txt")
PREDICTED_POD = "MetaWEB-PoD --predictor movavg --scenario capacity --paths TUNNELS"
SMALL = ("GEANT", "Abilene", "MetaWEB-PoD")
LARGER = "DynGeant Cogentco Cogentco-hard KDL KDL-hard KDL-teal MetaWEB-ToR-like ASN"

GROUPS = {
    "pretrained": [
        *(
            f"geminet-plus {name} --steps 0 --set sampling=false"
            for name in (*SMALL, *LARGER.split())
        ),
        "geminet-plus Abilene --steps 0 --scenario worst:10",
        *(
            f"{method} {name} --steps 0 --objective flow --load 2"
            for name in ("Abilene", "Cogentco-hard", "KDL-hard")
            for method in ("geminet-plus", "dual-descent")
        ),
    ],
    "prediction": [f"{method} {PREDICTED_POD}" for method in ("dote", "geminet-plus")],
}


def main(groups: list[str]) -> None:
    for group in groups or GROUPS:
        for line in GROUPS[group]:
            method, *rest = (str(TUNNELS) if word == "TUNNELS" else word for word in line.split())
            print(describe(run_command("--method", method, "--topo", *rest)), flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
