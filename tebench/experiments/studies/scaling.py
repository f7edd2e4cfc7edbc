"""Inference time and memory against network size. Weights do not affect them, so none train."""

from typing import Any

import torch

from tebench.data.dataset import Dataset
from tebench.experiments.studies.charts import Findings, Panel
from tebench.experiments.studies.design import Design
from tebench.measuring.inference import inference_time
from tebench.measuring.memory import (
    MemoryMeter,
    allocation_backstop,
    available_bytes,
    is_out_of_memory,
)
from tebench.optimum.whole_lp import SolverUnavailable
from tebench.running.request import NotApplicable, Plan
from tebench.system.progress import tracked
from tebench.training.guard import WouldNotFit, guard

SIZE, SECONDS, MEMORY = "Candidate paths", "Inference time (s)", "Inference memory (MiB)"


def scaling(design: Design) -> Findings:
    """Time one snapshot on each network, with the LP solvers among the methods."""
    plans = [design.plan(method, steps=0, settings=design.settings) for method in design.methods]
    rows = []
    for files in design.datasets:
        dataset = files.load()
        size = {
            "Network": dataset.name,
            "Nodes": dataset.paths.topology.node_count,
            SIZE: dataset.paths.path_count,
        }
        rows += [
            {"Method": plan.method.name, **size, **_costs(plan, dataset)}
            for plan in tracked(plans, dataset.name)
        ]
    panels = [Panel(SIZE, column, "Method", log_x=True, log_y=True) for column in (SECONDS, MEMORY)]
    return Findings("Inference cost against network size", rows, panels)


def _costs(plan: Plan, dataset: Dataset) -> dict[str, Any]:
    dataset = plan.task(dataset)
    plan.check_length(dataset)
    feed, cap = plan.feed(dataset), plan.memory_limit or available_bytes(plan.device)
    options = plan.options(feed.setup)
    try:
        plan.check_applies(dataset, options)
        left_behind = guard(plan.method.kind, options, feed, cap).left_behind
        meter = MemoryMeter(plan.device, dataset.paths.nbytes, left_behind)
        with allocation_backstop(plan.device, cap):
            with meter.watching(), torch.no_grad():
                method = plan.build(options, feed).eval()
                method(feed.shown(dataset.snapshots(dataset.split.test[:1])))
            seconds = inference_time(method, feed, dataset.split.test).cold
    except (NotApplicable, SolverUnavailable):
        return {SECONDS: None, MEMORY: None, "Status": "not_applicable"}
    except Exception as error:
        if not (isinstance(error, WouldNotFit) or is_out_of_memory(error)):
            raise
        return {SECONDS: None, MEMORY: None, "Status": "out_of_memory"}
    return {SECONDS: seconds, MEMORY: meter.peak_bytes / 2**20, "Status": "ok"}
