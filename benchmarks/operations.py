"""A Geminet step on the torch back end: its operations, its tensors and its time."""

import statistics
from typing import Any

import typer
from torch.utils._python_dispatch import TorchDispatchMode

import tebench
from measuring import seconds
from tebench.running.preparing import prepare
from tebench.running.spec import RunSpec
from tebench.training.optimiser import Optimiser
from tebench.training.trial import step_bytes


class Counter(TorchDispatchMode):
    """Views are left out, since they launch nothing on a GPU."""

    count = 0

    def __torch_dispatch__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        self.count += not func.is_view
        return func(*args, **(kwargs or {}))


def main(topo: str = "KDL", batch_size: int | None = None) -> None:
    spec = RunSpec.of(method="geminet", backend="torch", batch_size=batch_size)
    run = prepare(spec, tebench.load_dataset(topo))
    size = step_bytes(run.method.kind, run.options, run.feed) or 0
    optimiser, example = Optimiser(run.build()), run.feed.example(range(run.options.batch_size))
    times = [seconds(lambda: optimiser.step(*example)) for _ in range(3)]
    with Counter() as operations:
        optimiser.step(*example)
    print(
        f"{operations.count:,} operations, {size / 2**30:.2f} GiB, {statistics.median(times):.3g} s"
    )


if __name__ == "__main__":
    typer.run(main)
