"""`times` sets a profile beside a whole run, and `memory` gives the peak after some steps."""

import tempfile
from pathlib import Path

import typer

import tebench
from measuring import run_command
from tebench.experiments.profiling import Profiler
from tebench.records.record import Record
from tebench.running.spec import RunOptions

app = typer.Typer()


def whole_run(method: str, topo: str) -> Record:
    return Record(**run_command("--method", method, "--topo", topo, "--no-references"))


@app.command()
def times() -> None:
    """With each method's defaults, to the best validation score of its run."""
    for topo in ("Abilene", "Cogentco-hard"):
        for method in ("geminet", "harp", "dote"):
            record = whole_run(method, topo).but(model_file=None)
            with tempfile.TemporaryDirectory() as folder:
                (profile,) = Profiler({Path(): record}, Path(folder), RunOptions()).run()
            check = record.first_check_to_reach(record.validation or 0) or 0
            step, seconds = record.curve_steps[check], record.curve[check][0]
            foreseen = (profile.prepare_seconds or 0) + step * (profile.step_seconds or 0)
            figures = f"{seconds:.1f} s in the run, {foreseen:.1f} s by the profile"
            print(
                f"{method} on {topo}, step {step}: {figures}: {foreseen / seconds:.2f}", flush=True
            )


@app.command()
def memory(steps: int, method: str = "harp", topo: str = "KDL") -> None:
    def stop_before_scoring(event: tebench.Event) -> None:
        if event.kind == "validation" and event.step == steps:
            raise KeyboardInterrupt

    brief = {"steps": steps, "validations": 2}
    record = tebench.run(method, topo, settings=brief, callback=stop_before_scoring)
    print(f"{record.steps_taken} steps: {(record.peak_memory_bytes or 0) / 2**20:.0f} MiB")


if __name__ == "__main__":
    app()
