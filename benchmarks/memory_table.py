"""The Geminet paper's memory table: batch 16 and each method's plain recipe, on five networks.

It resumes from the file that it writes. On a CPU only the tensors are counted.
"""

import csv
from pathlib import Path
from typing import Annotated

import typer

import tebench
from tebench.measuring.memory import MemoryMeter, allocation_backstop, is_out_of_memory
from tebench.methods.registry import find_method
from tebench.running.preparing import Run, prepare
from tebench.running.spec import RunSpec
from tebench.training.guard import estimate_bytes
from tebench.training.trial import load_libraries, step_bytes

METHODS = ["geminet", "harp", "teal", "sate", "dote"]
NETWORKS = ["GEANT", "Cogentco", "MetaWEB-ToR-like", "KDL", "ASN"]
SIZES = ["peak_memory_bytes", "tensor_memory_bytes", "estimate_bytes"]
HOPELESS = 4
"""The estimate is too high for a method that works in blocks, so a near miss is tried anyway."""
COLUMNS = ["method", "dataset", "hardware", "status", *SIZES]


def measured(run: Run) -> dict[str, object]:
    device, task = run.feed.device, (run.method.kind, run.options, run.feed)
    found: dict[str, object] = {"status": "does not fit"}
    load_libraries(run.feed.backend, device)
    try:
        with allocation_backstop(device, cap := run.memory_cap):
            found["estimate_bytes"] = estimate = estimate_bytes(*task)
            if estimate > HOPELESS * cap:
                return found
            with (meter := MemoryMeter(device)).watching():
                found["tensor_memory_bytes"] = counted = step_bytes(*task)
            if (counted or 0) > cap:
                return found
    except Exception as error:
        if not is_out_of_memory(error):
            raise
        return found
    return found | {"status": "ok", "peak_memory_bytes": meter.peak_bytes if meter.on_gpu else None}


def main(
    out: Path,
    method: Annotated[list[str], typer.Option()] = METHODS,
    network: Annotated[list[str], typer.Option()] = NETWORKS,
    device: str = "cuda",
    memory_limit: str | None = None,
) -> None:
    out.parent.mkdir(parents=True, exist_ok=True)
    with out.open("a+", newline="", buffering=1) as file:
        table = csv.DictWriter(file, COLUMNS, lineterminator="\n")
        if not file.tell():
            table.writeheader()
        file.seek(0)
        done = {tuple(row[:3]) for row in csv.reader(file)}
        place = RunSpec.of(device=device, backend="torch", memory_limit=memory_limit, batch_size=16)
        for dataset in map(tebench.load_dataset, network):
            for name in method:
                plain = find_method(name).kind.plain_recipe
                run = prepare(place.but(method=name, settings=plain), dataset)
                row = (name, dataset.name, run.heading().environment.hardware)
                if row not in done:
                    table.writerow(line := dict(zip(COLUMNS, row, strict=False)) | measured(run))
                    print(*(f"{key}={value}" for key, value in line.items() if value), flush=True)


if __name__ == "__main__":
    typer.run(main)
