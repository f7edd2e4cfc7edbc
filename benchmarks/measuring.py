"""What the benchmark scripts share. Run them one at a time, on an otherwise idle machine."""

import json
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from typing import Any

import psutil


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def side_by_side(*sides: Callable[[], object], repeats: int = 7) -> list[float]:
    """Each side's median time after a warm-up. The sides take turns, so drift hits them alike."""
    rounds = [[seconds(side) for side in sides] for _ in range(repeats + 1)]
    return [statistics.median(times) for times in zip(*rounds[1:], strict=True)]


def run_command(*arguments: object) -> dict[str, Any]:
    """`tebench run` in its own process: the record, with its wall time and whole-process peak."""
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as output:
        command = [sys.executable, "-m", "tebench", "run", "--json", "--out", folder]
        command += map(str, arguments)
        start, peak = time.perf_counter(), 0
        process = psutil.Popen(command, stdout=output, stderr=subprocess.DEVNULL)
        while process.poll() is None:
            peak = max(peak, process.memory_info().rss)
            time.sleep(0.01)
        output.seek(0)
        return json.load(output) | {
            "wall_seconds": time.perf_counter() - start,
            "process_bytes": peak,
        }


def describe(record: dict[str, Any]) -> str:
    title = (
        f"{record['method']} {record['settings'] or ''} on "
        f"{record['dataset']}, {record['predictor']}"
    )
    if record["status"] != "ok":
        return f"{title}: {record['status']}: {record['reason']}"
    score = f"normalized_{record['objective']}"
    scores = (
        f"{name} {result[score]['mean']:.4f} (p99 {result[score]['p99']:.4f}"
        + (
            f", proven {result['certified_ratio']['mean']:.4f})"
            if result["certified_ratio"]
            else ")"
        )
        for name, result in record["scenarios"].items()
    )
    references = record["references"].get("base", {})
    beside = (f"{name} {s['mean']:.3f}" for name, s in references.items() if s)
    costs = (
        f"{record['steps_taken']} steps in {record['train_seconds']:.1f} s, "
        f"{record['peak_memory_bytes'] / 2**20:.0f} MiB"
    )
    if record["plain_recipe_bytes"]:
        costs += f" (plain recipe: {record['plain_recipe_bytes'] / 2**30:.1f} GiB by estimate)"
    cold, warm = record["inference_seconds"], record["warm_inference_seconds"]
    costs += f", inference {cold:.3g} s cold, {warm:.3g} s warm"
    whole = f"process {record['process_bytes'] / 2**20:.0f} MiB, {record['wall_seconds']:.0f} s"
    return f"{title}: {', '.join(scores)}; {', '.join(beside)}; {costs}; {whole}"
