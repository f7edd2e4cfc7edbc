"""This checkout beside release 123b1d1: `python benchmarks/against_release.py step pass cold`.

The release is taken from git. Each side runs in its own process, and the sides take turns.
"""

import io
import json
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np

from measuring import run_command, side_by_side

RELEASE = "123b1d1"
ROOT = Path(__file__).parents[1]
TURNS = 3


def geminet_step(topo: str) -> dict:
    import torch

    import tebench
    from tebench_baselines.geminet import Geminet

    dataset = tebench.load_dataset(topo)
    problem, setup = tebench.make_problem(dataset, [0]), tebench.Setup(dataset.paths)
    torch.manual_seed(0)
    method = Geminet(Geminet.Options(**Geminet.defaults(setup)), setup)

    def step() -> torch.Tensor:
        gradients = torch.autograd.grad(method.loss(problem, problem), list(method.parameters()))
        return torch.cat([gradient.flatten() for gradient in gradients])

    (seconds,) = side_by_side(step, repeats=3)
    *_, prices = method.price_steps(problem)
    return {"seconds": seconds, "prices": prices[0].tolist(), "gradient": step().tolist()}


def one_pass(backend: str) -> dict:
    import torch

    import tebench
    from tebench.kernels.backends import BACKENDS

    paths = tebench.load_dataset("KDL").paths
    operations = BACKENDS[backend](paths, torch.device("cpu"))
    torch.manual_seed(0)
    inputs = torch.rand(1, paths.topology.link_count), torch.rand(1, paths.pair_count)
    work = partial(operations.softmin_loads, *inputs)
    return {"seconds": side_by_side(work, repeats=41)[0], "loads": work()[0].tolist()}


def cold_run() -> dict:
    with tempfile.TemporaryDirectory() as empty:
        os.environ.update(TEBENCH_CACHE=f"{empty}/data", NUMBA_CACHE_DIR=f"{empty}/code")
        record = run_command("--method", "geminet", "--topo", "KDL")
    scores = record["scenarios"]["base"]["per_snapshot"]
    return {"seconds": record["wall_seconds"], "scores": scores}


@contextmanager
def release() -> Iterator[Path]:
    """The release's source, with the entry points that it was installed with."""
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, check=True, capture_output=True)
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(f"{folder}/source", filter="data")
        install = [
            sys.executable,
            "-m",
            "pip",
            "install",
            "-q",
            "--no-deps",
            "--no-build-isolation",
        ]
        subprocess.run([*install, "--target", f"{folder}/site", f"{folder}/source"], check=True)
        yield Path(folder, "site")


def measured(site: Path | None, *call: str) -> dict:
    environment = os.environ | ({"PYTHONPATH": str(site)} if site else {})
    with tempfile.TemporaryDirectory() as elsewhere:  # Here, `-m tebench` would find this checkout.
        command = [sys.executable, str(Path(__file__).resolve()), "--measure", *call]
        return json.loads(subprocess.check_output(command, env=environment, cwd=elsewhere))


def compare(site: Path, theirs: tuple[str, ...], ours: tuple[str, ...], turns: int) -> None:
    rounds = [(measured(site, *theirs), measured(None, *ours)) for _ in range(turns)]
    old, new = (statistics.median(r[side]["seconds"] for r in rounds) for side in (0, 1))
    before, after = rounds[0]
    differences = (
        f"{name} {np.abs(np.subtract(after[name], values)).max() / np.abs(values).max():.0e}"
        for name, values in before.items()
        if name != "seconds"
    )
    print(
        f"{' '.join(ours)}: release {old:.3g} s, now {new:.3g} s, {old / new:.1f}x "
        f"({new / old:.2f} of it); largest relative differences: {', '.join(differences)}",
        flush=True,
    )


COMPARISONS: dict[str, list[tuple]] = {
    "step": [(("geminet_step", topo),) * 2 + (TURNS,) for topo in ("KDL-teal", "ASN")],
    "pass": [(("one_pass", "torch"), ("one_pass", "numba"), TURNS)],
    "cold": [(("cold_run",), ("cold_run",), 1)],
}

if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        print(json.dumps(globals()[sys.argv[2]](*sys.argv[3:])))
    else:
        with release() as installed:
            for group in sys.argv[1:] or COMPARISONS:
                for comparison in COMPARISONS[group]:
                    compare(installed, *comparison)
