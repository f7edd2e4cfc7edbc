"""The certified solver's time and gap on each dataset, and its speed against the whole LP."""

import statistics
from functools import partial

import tebench
from measuring import seconds, side_by_side
from tebench.optimum.certified import solve
from tebench.optimum.whole_lp import solve_whole

DATASETS = ("GEANT", "MetaWEB-PoD", "Cogentco", "KDL", "KDL-teal", "MetaWEB-ToR-like", "ASN")
SNAPSHOTS = 3


def main() -> None:
    for name in DATASETS:
        dataset = tebench.load_dataset(name)
        instances = list(dataset.snapshots(dataset.split.test[:SNAPSHOTS]).instances())
        instances[0].respond(instances[0].per_capacity)
        solutions: list = []
        times = [seconds(lambda i=i, s=solutions: s.append(solve(i))) for i in instances]  # type: ignore[misc]
        gap = max(solution.mlu / solution.lower_bound - 1 for solution in solutions)
        print(f"{name}: median {statistics.median(times):.3f} s, largest gap {gap:.0e}", flush=True)
    dataset = tebench.load_dataset("Cogentco")
    instance = next(dataset.snapshots(dataset.split.test[:1]).instances())
    (ours,), whole = side_by_side(partial(solve, instance)), list[float]()
    theirs = seconds(lambda: whole.append(solve_whole(instance).mlu))
    difference = abs(whole[0] / solve(instance).mlu - 1)
    print(
        f"Cogentco: {ours * 1e3:.1f} ms, whole LP {theirs:.1f} s, "
        f"{theirs / ours:.0f}x, difference {difference:.0e}"
    )


if __name__ == "__main__":
    main()
