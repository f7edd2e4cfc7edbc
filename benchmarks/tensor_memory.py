"""A training step on the torch back end: its tensors, its operations and its time.

`python benchmarks/tensor_memory.py table` gives the memory table. `step --against FOLDER` times a
step beside another tebench, installed with `pip install --no-deps --target FOLDER`.
"""

import os
import statistics
import subprocess
import sys
from pathlib import Path
from typing import Any

import typer
from torch.utils._python_dispatch import TorchDispatchMode

import tebench
from measuring import seconds
from tebench.running.request import Plan, Request

NETWORKS = ("GEANT", "Cogentco", "MetaWEB-ToR-like", "KDL", "ASN")
app = typer.Typer()


class Counter(TorchDispatchMode):
    count = 0

    def __torch_dispatch__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        self.count += 1
        return func(*args, **(kwargs or {}))


@app.command()
def table(method: str = "geminet", batch_size: int = 16) -> None:
    from tebench.training.trial import step_bytes

    plan = Plan.of(method, Request.of(backend="torch", batch_size=batch_size))
    for name in NETWORKS:
        feed = plan.feed(tebench.load_dataset(name))
        size = step_bytes(plan.method.kind, plan.options(feed.setup), feed) or 0
        print(f"{name}: {size / 2**30:.3f} GiB", flush=True)


@app.command()
def step(topo: str = "KDL", batch_size: int = 16, against: Path | None = None) -> None:
    plan = Plan.of("geminet", Request.of(backend="torch"))
    feed = plan.feed(tebench.load_dataset(topo))
    method, example = plan.build(plan.options(feed.setup), feed), feed.example(range(batch_size))
    with Counter() as operations:
        method.loss(*example).backward()
    times = [seconds(lambda: method.loss(*example).backward()) for _ in range(3)]
    print(
        f"{tebench.__path__[0]}: {operations.count:,} operations, {statistics.median(times):.3g} s"
    )
    if against:
        again = [sys.executable, __file__, "step", "--topo", topo, "--batch-size", str(batch_size)]
        subprocess.run(again, env=os.environ | {"PYTHONPATH": str(against)}, check=True)


if __name__ == "__main__":
    app()
