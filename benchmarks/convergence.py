"""Geminet to convergence, beside the default schedule and one twice as long as it took."""

import sys

import tebench

DATASETS = ("GEANT", "MetaWEB-PoD", "KDL", "KDL-teal")


def main(names: list[str]) -> None:
    for name in names or DATASETS:
        converged = tebench.run("geminet", name, converge=True)
        longer = tebench.run("geminet", name, steps=2 * (converged.steps_taken or 0))
        for record in (tebench.run("geminet", name), converged, longer):
            score = record.scenarios["base"].normalized.mean
            print(f"{name}: {score:.4f} at step {record.steps_taken}, by {record.stopped_by}")


if __name__ == "__main__":
    main(sys.argv[1:])
