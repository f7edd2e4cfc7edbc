"""Writes a dataset, with its paths and split, for other people's code to read."""

import json
import pickle
import shutil
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from tebench.data.dataset import PARTS, Dataset
from tebench.data.loading import load_dataset
from tebench.errors import TebenchError, unknown_name
from tebench.network.paths import Paths
from tebench.system.overwriting import replaceable
from tebench.system.progress import tracked
from tebench.system.storage import atomic_path, writable_folder

DEMANDS_A_FILE = 5_000_000


def export(dataset: str | Dataset, out: str | Path, *, format: str = "npz") -> Path:
    """Write a dataset as one ``npz`` file, or a new folder in the ``harp`` or ``dote`` layout."""
    if format.lower() not in ("npz", *LAYOUTS):
        raise unknown_name("format", format, ("npz", *LAYOUTS))
    dataset, out = dataset if isinstance(dataset, Dataset) else load_dataset(dataset), Path(out)
    first, usual = dataset.clusters[0], dataset.paths.topology.capacity
    if dataset.changes_graph or any((first.capacity(t) != usual).any() for t in first.times):
        raise TebenchError(
            f"The network of {dataset.name} changes, and an export holds one. Choose a dataset "
            "with a fixed graph, or read this one in Python with tebench.load_dataset."
        )
    if format.lower() == "npz":
        with atomic_path(replaceable(out)) as scratch, scratch.open("wb") as stream:
            np.savez(stream, allow_pickle=False, **_arrays(dataset))
        return out
    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise TebenchError(f"{out} already exists, and is left as it is. Name a new folder.")
    with tempfile.TemporaryDirectory(dir=writable_folder(out.parent), prefix=".") as scratch_name:
        folder = writable_folder(Path(scratch_name, "export"))
        LAYOUTS[format.lower()](dataset, folder, out.resolve().name)
        (folder / "README.txt").write_text(_about(dataset), "utf-8")
        shutil.copytree(folder, out, dirs_exist_ok=True, copy_function=shutil.move)
    return out


def _demands(dataset: Dataset) -> Iterator[np.ndarray]:
    for time in tracked(range(len(dataset)), "Writing"):
        yield dataset.traffic.demands(np.array([time]), dataset.paths)[0][0]


def _arrays(dataset: Dataset) -> dict[str, np.ndarray]:
    paths, topology = dataset.paths, dataset.paths.topology
    return {
        "about": np.array(_about(dataset)),
        "nodes": np.array(topology.nodes),
        **{name: getattr(topology, name) for name in ("tail", "head", "capacity")},
        **{name: getattr(paths, name) for name in ("source", "target", "exists")},
        **dict(zip(("hops", "path_start"), paths.hops(), strict=True)),
        "demand": np.fromiter(_demands(dataset), (float, (paths.pair_count,)), len(dataset)),
        **{part: np.array(getattr(dataset.split, part), np.int64) for part in PARTS},
    }


def _about(dataset: Dataset) -> str:
    spans = {part: getattr(dataset.split, part) for part in PARTS}
    lines = [
        f"{dataset.name}, fingerprint {dataset.fingerprint}, exported by tebench.",
        f"Graph: {dataset.graph_kind}. Traffic: {dataset.traffic_kind}.",
        "The data keeps its authors' terms. `tebench datasets` gives the credit.",
        *(f"{part}: snapshots {span.start}:{span.stop}" for part, span in spans.items()),
        "`tebench score` takes split ratios [test snapshots, pairs, paths a pair]. Its pairs are",
        "ordered by target and then by source, and a pair's paths are in the order given here.",
        f"Nodes, numbered from 0: {json.dumps(dataset.paths.topology.nodes)}",
    ]
    return "\n".join(lines) + "\n"


def _graph(dataset: Dataset) -> dict[str, object]:
    topology = dataset.paths.topology
    links = zip(
        *(a.tolist() for a in (topology.tail, topology.head, topology.capacity)), strict=True
    )
    return {
        "directed": True,
        "multigraph": False,
        "graph": {},
        "nodes": [{"id": node} for node in range(topology.node_count)],
        "links": [{"source": a, "target": b, "capacity": size} for a, b, size in links],
    }


def _hops(paths: Paths) -> dict[tuple[int, int], list[list[tuple[int, int]]]]:
    ends = list(zip(paths.topology.tail.tolist(), paths.topology.head.tolist(), strict=True))
    listed = paths.as_lists().items()
    return {pair: [[ends[link] for link in path] for path in own] for pair, own in listed}


def _write(path: Path, content: str | bytes) -> None:
    writable_folder(path.parent)
    path.write_bytes(content.encode() if isinstance(content, str) else content)


def _as_harp(dataset: Dataset, folder: Path, name: str) -> None:
    paths, saved = dataset.paths, f"{name}_{dataset.paths.k}_paths_dict_cluster_0.pkl"
    _write(folder / "topologies" / name / "t1.json", json.dumps(_graph(dataset)))
    _write(folder / "topologies/paths_dict" / saved, pickle.dumps(_hops(paths)))
    pairs = np.column_stack((paths.source, paths.target)).astype(np.int64)
    _write(folder / "pairs" / name / "t1.pkl", pickle.dumps(pairs))
    for number, demand in enumerate(_demands(dataset), start=1):
        _write(folder / "traffic_matrices" / name / f"t{number}.pkl", pickle.dumps(demand[:, None]))
    lines = (f"t1.json,t1.pkl,t{time + 1}.pkl\n" for time in range(len(dataset)))
    _write(folder / "manifest" / f"{name}_manifest.txt", "".join(lines))


def _as_dote(dataset: Dataset, folder: Path, name: str) -> None:
    """The graph is there twice: as DOTE reads it, and as FIGRET does."""
    topology = dataset.paths.topology
    _write(folder / f"{name}.json", json.dumps(_graph(dataset)))
    links = zip(topology.tail, topology.head, topology.capacity.tolist(), strict=True)
    _write(folder / f"{name}_int.pickle.nnet", "".join(f"{a},{b},{c}\n" for a, b, c in links))
    with (folder / "tunnels.txt").open("w") as stream:
        for (source, target), own in _hops(dataset.paths).items():
            routes = ("-".join(map(str, [source, *(head for _, head in path)])) for path in own)
            stream.write(f"{source} {target}:{','.join(routes)}\n")
    size, test = max(1, DEMANDS_A_FILE // topology.node_count**2), dataset.split.test
    for time in tracked(range(len(dataset)), "Writing"):
        part, place = ("test", time - test.start) if time in test else ("train", time)
        with (writable_folder(folder / part) / f"{place // size + 1:04}.hist").open("a") as stream:
            stream.write(" ".join(map(repr, dataset.traffic.matrix(time).ravel().tolist())) + "\n")


LAYOUTS: dict[str, Callable[[Dataset, Path, str], None]] = {"harp": _as_harp, "dote": _as_dote}
