"""`tebench route`: its distance from the optimum over all paths, its buckets and its time."""

import os
import subprocess
import sys
from functools import partial
from pathlib import Path
from time import perf_counter

import numpy as np
import typer

import tebench
from measuring import side_by_side
from tebench.planning.request import RouteRequest

app = typer.Typer()


def measure(dataset: tebench.Dataset, time: int, buckets: int) -> tuple[float, ...]:
    routing = RouteRequest().route(dataset, time)
    report, rounded = routing.report(), routing.rounded(buckets).utilisation.max()
    return (
        report["over_all_paths"],
        report["stretch"],
        report["split_pairs"],
        rounded / report["mlu"],
    )


@app.command()
def start(against: Path, topo: str = "sndlib/geant") -> None:
    """The whole command, beside another tebench installed with `pip install --target`."""
    command = [sys.executable, "-P", "-m", "tebench", "route", "--topo", topo]
    places = (os.environ, os.environ | {"PYTHONPATH": str(against)})
    runs = (
        partial(subprocess.run, command, env=e, check=True, capture_output=True) for e in places
    )
    ours, theirs = side_by_side(*runs, repeats=3)
    print(f"{ours:.2f} s against {theirs:.2f} s: {ours / theirs:.2f}")


@app.command()
def quality(topos: list[str], snapshots: int = 1, buckets: int = 16) -> None:
    for name in topos:
        dataset, start = tebench.load_dataset(name), perf_counter()
        rows = [measure(dataset, time, buckets) for time in dataset.split.test[-snapshots:]]
        distance, stretch, split, rounding = np.max(rows, axis=0)
        each = (perf_counter() - start) / len(rows)
        print(f"{name}, at worst: {distance:.5f} of the optimum over all paths, ", end="")
        print(f"stretch {stretch:.4f}, {split:.0f} split, buckets {rounding:.4f}; {each:.3g} s")


if __name__ == "__main__":
    app()
