"""Inference time and memory against network size. Weights do not affect them, so none train."""

from typing import Any

import torch

from tebench.data.loading import load_dataset
from tebench.errors import NotApplicable
from tebench.experiments.studies.charts import Findings, Panel
from tebench.experiments.studies.design import Design
from tebench.measuring.inference import inference_time
from tebench.measuring.memory import (
    MemoryMeter,
    allocation_backstop,
    is_out_of_memory,
)
from tebench.methods.registry import find_method
from tebench.running import stages
from tebench.running.preparing import Run, prepare
from tebench.scenarios import BASE
from tebench.system.progress import tracked
from tebench.training.building import trial_method
from tebench.training.guard import WouldNotFit

SIZE, SECONDS, MEMORY = "Candidate paths", "Inference time (s)", "Inference memory (MiB)"


def scaling(design: Design) -> Findings:
    """Time one snapshot on each network, with the LP solvers among the methods."""
    specs = [design.spec.but(method=find_method(name), steps=0) for name in design.methods]
    rows = []
    for files in design.datasets:
        dataset = load_dataset(**dict(files))
        size = {
            "Network": dataset.name,
            "Nodes": dataset.paths.topology.node_count,
            SIZE: dataset.paths.path_count,
        }
        rows += [
            {"Method": spec.method.name, **size, **_costs(prepare(spec, dataset))}
            for spec in tracked(specs, dataset.name)
        ]
    panels = [Panel(SIZE, column, "Method", log_x=True, log_y=True) for column in (SECONDS, MEMORY)]
    return Findings("Inference cost against network size", rows, panels)


def _costs(run: Run) -> dict[str, Any]:
    feed, dataset = run.feed, run.scenarios[BASE]
    try:
        run.check_applies()
        stages.size(run)
        meter = MemoryMeter(feed.device, dataset.paths.nbytes)
        with allocation_backstop(feed.device, run.memory_cap):
            with meter.watching(), torch.no_grad():
                method = trial_method(run.method.kind, run.options, feed).eval()
                method(feed.shown(dataset.snapshots(dataset.split.test[:1])))
            seconds = inference_time(method, feed, dataset.split.test).cold
    except NotApplicable:
        return {SECONDS: None, MEMORY: None, "Status": "not_applicable"}
    except Exception as error:
        if not (isinstance(error, WouldNotFit) or is_out_of_memory(error)):
            raise
        return {SECONDS: None, MEMORY: None, "Status": "out_of_memory"}
    return {SECONDS: seconds, MEMORY: meter.peak_bytes / 2**20, "Status": "ok"}
