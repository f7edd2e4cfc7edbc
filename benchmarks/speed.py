"""Times every command and public function, on a small and a large input, beside another release.

    python benchmarks/speed.py commands functions --against DIR

DIR holds the other release, from `pip install --no-deps --target DIR`. Each side works in its own
processes and with its own cache, and the sides take turns. The first turn fills the caches.
A command that the other release lacks shows no figure for it.
"""

import json
import os
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from measuring import seconds, side_by_side

Figures = Iterator[tuple[str, float, str]]
"""For each case: its name, its seconds, and a remark such as its score."""
SMALL, LARGE = "sndlib/polska", "caida/2024-08/7018"
ONCE = ("methods", "datasets", "leaderboard published", "sweep core --dry-run")
ON_EACH = (
    *("paths", "optimum --snapshots 0:3", "route --out routes.csv", "score routes.csv"),
    *("export --out data.npz", "run --method uniform --no-references"),
)
RUNS = (
    *(
        "run --method uniform --topo GEANT",
        "run --method geminet --topo Abilene --predictor movavg",
    ),
    *("check geminet", f"study iterations --method geminet --topo {SMALL} --steps 20"),
)
ROUTED = ("KDL-hard", "KDL-teal", "ASN", "Cogentco-hard", "MetaWEB-ToR-like")
TRAINED = ("geminet", "geminet-path", "harp", "teal", "sate", "redte")
FEWER_ROUNDS, SNAPSHOTS = 24, 4


def _command(line: str) -> float:
    words = [sys.executable, "-P", "-m", "tebench", *shlex.split(line)]
    return seconds(partial(subprocess.run, words, check=True, capture_output=True))


def _each(lines: list[str]) -> Figures:
    for line in lines:
        try:
            yield line, _command(line), ""
        except subprocess.CalledProcessError:
            continue


def commands() -> Figures:
    return _each([*ONCE, *(f"{line} --topo {topo}" for topo in (SMALL, LARGE) for line in ON_EACH)])


def runs() -> Figures:
    return _each(list(RUNS))


def cold() -> Figures:
    """With nothing cached, not even compiled code."""
    os.environ["TEBENCH_CACHE"], os.environ["NUMBA_CACHE_DIR"] = "cold", "cold/numba"
    yield "the cold KDL run", _command("run --method geminet --topo KDL"), ""


def functions() -> Figures:
    import tebench

    for topo in (SMALL, LARGE):
        dataset = tebench.load_dataset(topo)
        times, even = (
            dataset.split.test[:1],
            dataset.paths.exists / dataset.paths.exists.sum(1)[:, None],
        )
        problem = tebench.make_problem(dataset, times)
        calls: dict[str, Callable[[], object]] = {
            "load_dataset": partial(tebench.load_dataset, topo),
            "make_problem": partial(tebench.make_problem, dataset, times),
            "optimal_splits": partial(tebench.optimal_splits, problem),
            "score": partial(tebench.score, dataset, even, times),
            "pyg_dataset": partial(tebench.pyg_dataset(dataset, "test").get, 0),
            "to_hetero_batch": problem.to_hetero_batch,
        }
        yield from (
            (f"{name}, {topo}", *side_by_side(call, repeats=3), "") for name, call in calls.items()
        )  # type: ignore[misc]


def _built(name: str, dataset: Any, **settings: Any) -> tuple[Any, Any]:
    """A seeded method, and a training batch."""
    import torch

    import tebench
    from tebench.methods.registry import find_method

    kind, window = find_method(name).kind, 12 * (name == "redte")
    setup = tebench.Setup(dataset.paths, window)
    torch.manual_seed(0)
    method = kind(kind.Options(**kind.defaults(setup) | settings), setup)
    times = range(20, 20 + method.options.batch_size)
    return method, [
        tebench.make_problem(dataset, times, p) for p in ("movavg" if window else "exact", "exact")
    ]


def steps() -> Figures:
    import tebench
    from tebench.training.optimiser import Optimiser

    def some_steps(optimiser: Optimiser, example: Any) -> None:
        for _ in range(8):
            optimiser.step(*example)

    for name in TRAINED:
        past_the_start = {"critic_head_start": 0} if name == "redte" else {}
        method, example = _built(name, tebench.load_dataset("GEANT"), **past_the_start)
        method.prepare(example[1:])
        work = partial(some_steps, Optimiser(method), example)
        time = min(seconds(work) for _ in range(5))
        yield f"a step of {name} on GEANT", time / 8, ""


def routers() -> Figures:
    """The mean time and score over a few test snapshots, one at a time."""
    import numpy as np
    import torch

    import tebench

    torch.set_grad_enabled(False)
    for topo in ROUTED:
        dataset = tebench.load_dataset(topo)
        times = dataset.split.test[:: len(dataset.split.test) // SNAPSHOTS][:SNAPSHOTS]
        problems = [tebench.make_problem(dataset, [time]) for time in times]
        for name, rounds in (("lp", 0), ("geminet-plus", 40), ("geminet-plus", FEWER_ROUNDS)):
            method = _built(name, dataset, **({"iterations": rounds} if rounds else {}))[0].eval()
            score = np.mean(
                [
                    tebench.score(dataset, method(p), [t])
                    for p, t in zip(problems, times, strict=True)
                ]
            )
            time = np.mean(
                [
                    min(seconds(partial(method, p)) for _ in range(3 if rounds else 1))
                    for p in problems
                ]
            )
            yield (
                f"{name}{f', {rounds} rounds' * bool(rounds)}, {topo}",
                float(time),
                f"{score:.4f}",
            )


GROUPS = {group.__name__: group for group in (commands, runs, cold, functions, steps, routers)}


def _side(group: str, place: Path | None, cache: Path) -> dict[str, tuple[float, str]]:
    own = {"TEBENCH_CACHE": str(cache.resolve())} | (
        {"PYTHONPATH": str(place.resolve())} if place else {}
    )
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, str(Path(__file__).resolve()), group, "--one-side"]
        ended = subprocess.run(
            command, env=os.environ | own, cwd=folder, check=True, stdout=subprocess.PIPE
        )
    return json.loads(ended.stdout)


def main(
    groups: Annotated[list[str], typer.Argument(help=", ".join(GROUPS))],
    against: Path | None = None,
    caches: Path = Path("runs/speed"),
    turns: Annotated[int, typer.Option(help="Each side's fastest counts.")] = 2,
    one_side: Annotated[bool, typer.Option(hidden=True)] = False,
) -> None:
    if one_side:
        return print(json.dumps({name: figures for name, *figures in GROUPS[groups[0]]()}))
    for group in groups:
        sides: list[dict[str, tuple[float, str]]] = [{}, {}]
        for _ in range(turns):
            found = [_side(group, against, caches / "theirs") if against else {}]
            found.append(_side(group, None, caches / "ours"))
            for best, new in zip(sides, found, strict=True):
                best |= {
                    name: min(figures, best.get(name, figures)) for name, figures in new.items()
                }
        theirs, ours = sides
        for name, (time, remark) in ours.items():
            other, its_remark = theirs.get(name, (0, ""))
            beside = f"; the other {other:.3g} s {its_remark}: {other / time:.2f}x as fast" * bool(
                other
            )
            print(f"{name}: {time:.3g} s {remark}{beside}", flush=True)


if __name__ == "__main__":
    typer.run(main)
