"""A training step on the torch back end: its tensors, its operations and its time.

`python benchmarks/tensor_memory.py table` gives the memory table. `step` counts and times one step.
"""

import statistics
from typing import Any

import typer
from torch.utils._python_dispatch import TorchDispatchMode

import tebench
from measuring import seconds
from tebench.running.preparing import prepare
from tebench.running.spec import RunSpec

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

    spec = RunSpec.of(method=method, backend="torch", batch_size=batch_size)
    for name in NETWORKS:
        run = prepare(spec, tebench.load_dataset(name))
        size = step_bytes(run.method.kind, run.options, run.feed) or 0
        print(f"{name}: {size / 2**30:.3f} GiB", flush=True)


@app.command()
def step(topo: str = "KDL", batch_size: int = 16) -> None:
    run = prepare(RunSpec.of(method="geminet", backend="torch"), tebench.load_dataset(topo))
    method, example = run.build(), run.feed.example(range(batch_size))
    with Counter() as operations:
        method.loss(*example).backward()
    times = [seconds(lambda: method.loss(*example).backward()) for _ in range(3)]
    print(f"{operations.count:,} operations, {statistics.median(times):.3g} s")


if __name__ == "__main__":
    app()
