"""What each path set costs against all paths, what `fixed` scores, and the time to find them."""

import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import torch

import tebench
from measuring import seconds
from tebench.data.embedded import topohub_keys
from tebench.data.optima import optima
from tebench.measuring.memory import MemoryMeter
from tebench.network.finding import PATH_SETS, Demand, find_paths

DATASETS = (
    "GEANT Abilene MetaWEB-PoD B4 Cogentco Cogentco-hard KDL KDL-hard KDL-teal KDL-like "
    "KDL-like-hard MetaWEB-ToR-like ASN DynGeant"
)
SNAPSHOTS = 5


def over_all_paths(name: str, path_sets: tuple[str | None, ...]) -> list[float]:
    dataset = tebench.load_dataset(name)
    times = dataset.split.test[:: len(dataset.split.test) // SNAPSHOTS][:SNAPSHOTS]
    best = optima(dataset, times, all_paths=True).bound
    datasets = (tebench.load_dataset(name, path_set=path_set) for path_set in path_sets)
    return [float(np.mean(optima(each, times).attained / best)) for each in datasets]


def finding(path_set: str) -> tuple[float, int]:
    """Seconds and peak bytes on KDL, with the kernels compiled and the mean matrix included."""
    for name in ("sndlib/polska", "KDL"):
        dataset = tebench.load_dataset(name)
        demand = Demand("", partial(dataset.traffic.mean, dataset.split.train))
        meter = MemoryMeter(torch.device("cpu"))
        with meter.watching():
            taken = seconds(partial(find_paths, dataset.paths.topology, 4, path_set, demand))
    return taken, meter.peak_bytes


def main(part: str = "costs", *names: str) -> None:
    if part == "finding":
        for path_set in PATH_SETS:
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
                taken, peak = fresh.submit(finding, path_set).result()
            print(f"{path_set}: {taken:.1f} s, {peak / 2**20:.0f} MiB")
    elif part == "sets":
        keys = [key for key in topohub_keys() if key.startswith("sndlib/")]
        print("sndlib", np.mean([over_all_paths(key, PATH_SETS) for key in keys], axis=0).round(4))
        for name in ("Cogentco", "KDL"):
            print(name, np.round(over_all_paths(name, PATH_SETS), 4), flush=True)
    else:
        for name in names or DATASETS.split():
            fixed = tebench.run("uniform", name).references["base"]["fixed"]
            (cost,) = over_all_paths(name, (None,))
            print(
                f"{name}: paths {cost:.3f}, fixed {fixed.mean if fixed else np.nan:.3f}", flush=True
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
