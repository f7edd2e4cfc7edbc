"""`geminet-plus` and `dual-descent` at equal iteration counts, and beside `lp` at equal time."""

from functools import partial

import numpy as np
import torch

import tebench
from measuring import seconds, side_by_side
from tebench.measuring.feed import Feed
from tebench.running.preparing import prepare
from tebench.running.spec import RunSpec

DATASETS = ("GEANT", "MetaWEB-PoD", "KDL", "KDL-hard", "KDL-teal", "MetaWEB-ToR-like", "ASN")
COUNTS = (5, 10, 20, 40)
SNAPSHOTS = 3
MOST_ITERATIONS = 400


def built(name: str, feed: Feed, iterations: int) -> tebench.Method:
    return (
        prepare(RunSpec.of(method=name, settings={"iterations": iterations}), feed.dataset)
        .build()
        .eval()
    )


def compare(feed: Feed) -> None:
    test = feed.dataset.split.test
    times = test[:: len(test) // SNAPSHOTS][:SNAPSHOTS]
    problem, first = feed.example(times)[0], feed.example(times[:1])[0]
    optimal: list[torch.Tensor] = []
    solver = seconds(lambda: optimal.append(tebench.optimal_splits(problem))) / SNAPSHOTS
    optimum = problem.mlu(optimal[0].float())
    print(f"{feed.dataset.name}: lp {solver * 1e3:.0f} ms")
    for name in ("geminet-plus", "dual-descent"):
        (whole,) = side_by_side(partial(built(name, feed, COUNTS[-1]), first), repeats=1)
        affordable = int(np.clip(COUNTS[-1] * solver / whole - 1, 0, MOST_ITERATIONS))
        scores = [
            (problem.mlu(built(name, feed, count)(problem)) / optimum).mean()
            for count in (*COUNTS, affordable)
        ]
        at_counts = ", ".join(
            f"{count}: {score:.4f}" for count, score in zip(COUNTS, scores, strict=False)
        )
        print(
            f"  {name}: {at_counts} ({whole * 1e3:.0f} ms); "
            f"in lp's time, {affordable}: {scores[-1]:.4f}",
            flush=True,
        )


def inference_on_kdl() -> None:
    feeds = [Feed(tebench.load_dataset("KDL"), backend=backend) for backend in ("numba", "torch")]
    fused, plain = (feed.example(feed.dataset.split.test[:1])[0] for feed in feeds)
    method = built("geminet-plus", feeds[0], COUNTS[-1])
    sides = (partial(method, fused), partial(method, plain), partial(tebench.optimal_splits, fused))
    ours, csr, solver = side_by_side(*sides, repeats=3)
    print(
        f"KDL inference: {ours * 1e3:.0f} ms; on torch CSR "
        f"{csr / ours:.1f}x that; lp {solver / ours:.2f}x that"
    )


if __name__ == "__main__":
    with torch.no_grad():
        inference_on_kdl()
        for dataset in DATASETS:
            compare(Feed(tebench.load_dataset(dataset)))
