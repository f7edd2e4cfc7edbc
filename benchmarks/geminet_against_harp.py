"""Time to a normalized MLU of 1.05 and peak memory on Cogentco, at one batch size and back end."""

import typer

from measuring import describe, run_command

TARGET = "1.05"
STEPS = 300


def main(budget: float = 1200, batch_size: int = 4, out: str = "runs") -> None:
    """Both follow their default schedule of steps and checks, and stop at the time budget."""
    common: tuple = (
        "--topo",
        "Cogentco",
        "--batch-size",
        batch_size,
        "--steps",
        STEPS,
        "--target",
        TARGET,
    )
    common += ("--time-budget", budget, "--out", out)
    geminet, harp = (run_command("--method", name, *common) for name in ("geminet", "harp"))
    print(describe(geminet), describe(harp), sep="\n")
    ours, theirs = (record["time_to_performance"][TARGET] for record in (geminet, harp))
    if ours is None:
        print(f"Geminet did not reach {TARGET}.")
    else:
        bound, taken = ("", theirs) if theirs else ("more than ", harp["train_seconds"])
        print(
            f"time to {TARGET}: Geminet {ours:.1f} s, "
            f"HARP {bound}{taken:.0f} s, {bound}{taken / ours:.0f}x"
        )
    print(f"peak memory: {harp['peak_memory_bytes'] / geminet['peak_memory_bytes']:.0f}x")


if __name__ == "__main__":
    typer.run(main)
