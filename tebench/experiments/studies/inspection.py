"""Studies that look inside a trained method."""

from typing import Any

import numpy as np
import torch

from tebench.errors import TebenchError
from tebench.experiments.studies.charts import Findings, Panel
from tebench.experiments.studies.design import MLU, Design
from tebench.measuring.evaluation import Evaluation
from tebench.measuring.scoring import outcome
from tebench.methods.method import Method
from tebench.running.preparing import prepare
from tebench.scenarios import BASE

GRID_POINTS = 25
CALIBRATION_SNAPSHOTS = 8


def _require(design: Design, hook: str, ability: str) -> None:
    for name in design.methods or (None,):
        method = prepare(design.spec.but(method=name), design.only_dataset()).method
        if getattr(method.kind, hook, None) is getattr(Method, hook, None):
            raise TebenchError(f"{method.name} {ability}: it does not define `{hook}`.")


@torch.no_grad()
def iterations(design: Design) -> Findings:
    """Score the split ratios at each iteration of the update, on the test snapshots."""
    _require(design, "iterates", "has no iterations to show")
    files, rows = design.only_dataset(), []
    for spec in design.models(files):
        run = prepare(spec, files)
        name, method, dataset = run.method.name, run.build(), run.scenarios[BASE]
        test = Evaluation(run.feed, dataset.split.test, "test")
        mlu = [
            [outcome(splits, snapshots, test.objective).value for splits in method.iterates(shown)]
            for snapshots, shown in test.batches(method, name)
        ]
        for iteration, scores in enumerate(test.normalized(np.concatenate(mlu, axis=1))):
            rows.append({"Method": name, "Iteration": iteration, MLU: float(scores.mean())})
    return Findings(
        f"The update, step by step, on {dataset.name}", rows, [Panel("Iteration", MLU, "Method")]
    )


@torch.no_grad()
def response(design: Design) -> Findings:
    """Sweep the price update over utilisation / MLU and over the prices that inference meets."""
    _require(design, "price_change", "has no price update to sweep")
    if len(design.methods) > 1:
        raise TebenchError("This study takes one --method.")
    run = prepare(next(design.models(design.only_dataset())), design.only_dataset())
    name, feed, dataset = run.method.name, run.feed, run.scenarios[BASE]
    method: Any = run.build().eval()
    times = dataset.batches(dataset.split.test, CALIBRATION_SNAPSHOTS)[0]
    met = torch.stack(list(method.price_steps(feed.shown(dataset.snapshots(times)))))
    loads = torch.linspace(0, 1, GRID_POINTS)
    prices = torch.linspace(float(met.min()), float(met.max()) + 1e-3, GRID_POINTS)
    grid = torch.cartesian_prod(loads, prices).to(feed.device)
    points = torch.cat((grid, method.price_change(*grid.T)[:, None]), dim=1).tolist()
    columns = ("Utilisation / MLU", "Price λ", "Price change Δλ")
    rows = [dict(zip(columns, point, strict=True)) for point in points]
    return Findings(
        f"{name}'s price update at mean capacity, on {dataset.name}",
        rows,
        [Panel(*columns, "surface")],
    )
