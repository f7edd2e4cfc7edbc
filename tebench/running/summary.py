"""What `tebench run` prints for a person."""

from collections.abc import Iterator
from typing import Any

from rich.console import Group
from rich.table import Table

from tebench.objectives import OBJECTIVES, Objective
from tebench.records.record import (
    DEMAND_BLIND,
    NEARLY_SOLVED,
    Distribution,
    Record,
    ScenarioResult,
    is_nearly_solved,
)
from tebench.system.terminal import new_table
from tebench.system.units import format_bytes, format_seconds

MEMORY_KINDS = {
    "cpu_resident_above_baseline": "resident, above the level before the model and data",
    "cuda_allocator_peak": "CUDA allocator",
}
ENDINGS = {
    "steps": ", to the step limit",
    "time": ", to the time budget",
    "converged": ", until converged",
}


def summary(record: Record) -> Group:
    """A finished run: its scores beside the references', then its costs."""
    demand = record.task.predictor
    parts: list[Any] = [
        f"\n{record.method} on {record.dataset}; demand: {demand}; seed {record.seed}",
        f"Graph: {record.data['graph']}. Traffic: {record.data['traffic']}.\n",
    ]
    objective = OBJECTIVES[record.objective]
    for name, result in record.scenarios.items():
        table = new_table(f"Normalized {objective.title}: {name}", *objective.statistics)
        table.add_row(record.method, *_figures(result.normalized, objective), style="bold")
        for reference, scores in record.references.get(name, {}).items():
            if scores and reference != record.method:
                table.add_row(reference, *_figures(scores, objective))
        parts += [table, "; ".join(_facts(result))]
    costs: list[Any] = [_costs(record), ""] if record.training_observed else []
    return Group(*parts, *_little_to_win(record), "", *costs)


def _little_to_win(record: Record) -> list[str]:
    if not is_nearly_solved(record.references.get("base", {}).get(DEMAND_BLIND)):
        return []
    return [
        f"\n`{DEMAND_BLIND}` never reads the demand, and is within {NEARLY_SOLVED:.0%} of optimal "
        "here: this task says little about responding to demand."
    ]


def _facts(result: ScenarioResult) -> Iterator[str]:
    if found := result.worst_case:
        yield (
            f"the worst found from each of {len(found.starts)} test snapshots, by {found.search} "
            "search: a lower bound on the true worst case"
        )
    else:
        yield f"{len(result.per_snapshot):,} test snapshots"
    yield f"optimum certified to {result.optimum_gap:.0e}"
    if found and found.matrix_file:
        yield f"the worst matrix is in {found.matrix_file}"
    if result.satisfied_demand:
        yield f"{result.satisfied_demand.mean:.2%} of demand satisfied"
    if result.skipped_snapshots:
        yield f"{result.skipped_snapshots} skipped for having no demand"
    if result.cut_off_demand and result.cut_off_demand.max:
        yield f"{result.cut_off_demand.mean:.2%} of demand cut off"
    if result.certified_ratio:
        yield f"its own prices prove a mean no worse than {result.certified_ratio.mean:.4f}"


def _figures(scores: Distribution, objective: Objective) -> list[str]:
    return [f"{getattr(scores, statistic):.4f}" for statistic in objective.statistics]


def _costs(record: Record) -> Table:
    reached = (
        f"{target}: not reached"
        if seconds is None
        else f"{target}: {format_seconds(seconds)} (step {record.steps_to_performance[target]:,})"
        for target, seconds in record.time_to_performance.items()
    )
    memory = (
        f"{format_bytes(record.peak_memory_bytes or 0)} ({MEMORY_KINDS[record.memory_kind or '']})"
    )
    environment = record.environment
    table = Table.grid(padding=(0, 2))
    table.add_row("Peak memory", memory)
    if record.tensor_memory_bytes:
        place = "a CPU" if environment.device == "cpu" else "the GPU"
        counted = f"{format_bytes(record.tensor_memory_bytes)} in a step, counted on {place}"
        table.add_row("Tensor memory", counted)
    table.add_row("Time-to-performance", "; ".join(reached))
    steps = f"{record.steps_taken:,} steps{ENDINGS.get(record.stopped_by or '', '')}"
    table.add_row("Training", f"{format_seconds(record.train_seconds or 0)}, {steps}")
    if record.training_gap is not None:
        table.add_row("Fit", f"proven within {record.training_gap:.2%} of the best on training")
    if record.recipe:
        table.add_row("Recipe", record.recipe_in_words)
    if record.pretraining:
        table.add_row("Pretrained", ", ".join(f"{k}: {v}" for k, v in record.pretraining.items()))
    if record.started_from:
        table.add_row("Started from", f"a model trained on {record.started_from}")
    cold, warm = (
        format_seconds(seconds or 0)
        for seconds in (record.inference_seconds, record.warm_inference_seconds)
    )
    table.add_row("Inference", f"{cold} a snapshot cold, {warm} warm")
    table.add_row("Parameters", f"{record.parameters:,}")
    table.add_row(
        "Ran on",
        f"{environment.device}, {environment.threads} threads, {environment.backend} back end",
    )
    return table
