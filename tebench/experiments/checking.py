"""`tebench check`: tests a method on a small network, and says how to mend what fails."""

import os
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import NamedTuple

import networkx as nx
import numpy as np
import torch
from torch import Tensor

from tebench.data.dataset import Dataset
from tebench.data.loading import load_dataset
from tebench.errors import TebenchError
from tebench.measuring.feed import Feed
from tebench.measuring.inputs import network_unchanged, unchanged
from tebench.measuring.scoring import checked_splits
from tebench.methods.method import Method
from tebench.methods.registry import NamedMethod, describe
from tebench.network.problem import Problem
from tebench.objectives import MLU, find_objective
from tebench.records.models import ModelInfo, SavedModel
from tebench.running.preparing import prepare
from tebench.running.runner import score_again
from tebench.running.spec import RunSpec
from tebench.scenarios.catalogue import apply_scenario
from tebench.scenarios.predictors import EXACT
from tebench.training.building import build_method
from tebench.training.optimiser import Optimiser, is_trainable

TIMES = (14, 15, 16)
TRAINING_STEPS = 3
TOLERANCE = 2e-3


class Outcome(NamedTuple):
    """``result`` is pass, fail or skip. A failure's ``detail`` has the cause and then the fix."""

    check: str
    result: str
    detail: str = ""


class _Skip(Exception):
    pass


def _network(nodes: int, with_stub: bool, objective: str) -> Dataset:
    """A ring with chords. The stub hangs on one link, so its pairs have fewer than K paths."""
    graph = nx.circulant_graph(nodes, (1, 2))
    graph.add_edges_from([(0, nodes)] if with_stub else [])
    random = np.random.default_rng(nodes)
    for _, _, attributes in graph.edges(data=True):
        attributes["capacity"] = random.uniform(50, 150)
    traffic = random.uniform(1, 20, (24, len(graph), len(graph)))
    # Total flow is a task only where not everything fits.
    load = None if find_objective(objective).sends_all else 2
    return load_dataset(graph, traffic, load=load, objective=objective)


class _Bench:
    """One method under one predictor. Its public methods are the checks, in order, and their
    docstrings the fixes."""

    def __init__(
        self, named: NamedMethod, settings: dict[str, str], predictor: str, objective: str
    ) -> None:
        self.supports, self.network = named.kind.supports, partial(_network, objective=objective)
        spec = RunSpec.of(method=named, settings=settings, predictor=predictor, no_references=True)
        self.run = prepare(spec, self.network(6, with_stub=True))
        self.feed = self.run.feed

    def _build(self, feed: Feed, seed: int = 0) -> Method:
        run = prepare(self.run.spec, feed.dataset)
        torch.manual_seed(seed)
        return build_method(run.method.kind, run.options, feed)

    def _prepared(self, feed: Feed) -> Method:
        method = self._build(feed)
        method.prepare([feed.actual(feed.dataset.snapshots(feed.dataset.split.train))])
        return method

    def _trained(self, feed: Feed | None = None) -> Method:
        feed = feed or self.feed
        method = self._prepared(feed)
        if is_trainable(method):
            optimiser = Optimiser(method)
            for _ in range(TRAINING_STEPS):
                example = feed.example(TIMES)
                with unchanged(*example):
                    optimiser.step(*example)
        return method

    def _problem(self, dataset: Dataset | None = None) -> Problem:
        return self.feed.over(dataset or self.feed.dataset).example(TIMES)[0]

    def _splits(self, method: Method, problem: Problem) -> np.ndarray:
        with torch.no_grad(), unchanged(problem):
            return self._checked(method.eval()(problem), problem)

    def _checked(self, splits: Tensor, problem: Problem) -> np.ndarray:
        objective = self.feed.dataset.objective
        return checked_splits(splits, problem.paths, len(problem.demand), objective)

    def _untrained_on_full_pairs(self) -> tuple[Method, Problem]:
        feed = self._on_full_pairs()
        return self._prepared(feed).eval(), feed.example(TIMES)[0]

    def _on_full_pairs(self) -> Feed:
        return self.feed.over(self.network(7, with_stub=False))

    def runs(self) -> None:
        """Mend the line named. TEBENCH_TRACEBACK=1 shows the whole traceback."""
        method, problem = self._untrained_on_full_pairs()
        with unchanged(problem):
            method(problem)

    def shapes(self) -> None:
        """Return a tensor [B, P, K]: problem.demand is [B, P], and problem.exists [P, K]."""
        method, problem = self._untrained_on_full_pairs()
        for batch in (problem, problem.select(slice(1))):
            splits, expected = method(batch), (len(batch.demand), *batch.exists.shape)
            _expect(isinstance(splits, Tensor), f"forward returned a {type(splits).__name__}")
            _expect(splits.shape == expected, f"the shape is {tuple(splits.shape)}, not {expected}")

    def feasibility(self) -> None:
        """End forward with problem.softmax(logits), which gives valid split ratios."""
        self._splits(*self._untrained_on_full_pairs())

    def trains(self) -> None:
        """Mend the line named, if any. `loss` must return one number that has a gradient."""
        self._trained(self._on_full_pairs())

    def fewer_than_k_paths(self) -> None:
        """Give no weight where problem.exists is False; problem.softmax(logits) does that."""
        self._splits(self._trained(), self._problem())

    def zero_demand(self) -> None:
        """Guard each division by demand, load or MLU, for instance with .clamp_min(1e-9)."""
        method, problem = self._trained(), self._problem()
        for kept in (torch.arange(problem.paths.pair_count) % 2, torch.zeros(1)):
            history = None if problem.history is None else problem.history * kept
            self._splits(method, replace(problem, demand=problem.demand * kept, history=history))

    def failed_links(self) -> None:
        """A failed link has capacity 0: use problem.utilisation(loads), and guard any log."""
        method = self._trained()
        for scenario in ("failures:1", "failures:7"):
            self._splits(method, self._problem(apply_scenario(scenario, self.feed.dataset)))

    def seeding(self) -> None:
        """Draw random numbers from torch only, which the run's seed controls."""
        first, second = (self._splits(self._trained(), self._problem()) for _ in range(2))
        _expect(np.array_equal(first, second), "two runs with one seed differ")

    def independent_rows(self) -> None:
        """Answer each snapshot from its own row: roll, sum or normalise over no batch axis."""
        method, problem = self._trained(), self._problem()
        together = self._splits(method, problem)
        method.eval()  # Only once, so that a method may carry the past from row to row.
        with torch.no_grad():
            alone = [method(problem.select(slice(row, row + 1))) for row in range(len(TIMES))]
        _expect_same(together, self._checked(torch.cat(alone), problem))

    def gradients(self) -> None:
        """Keep the loss differentiable: no .detach(), .numpy() or argmax on the way."""
        method = self._trained()
        if not is_trainable(method):
            raise _Skip("nothing to train")
        for scenario in ("base", "failures:1"):
            method.train().zero_grad()
            method.loss(
                *self.feed.over(apply_scenario(scenario, self.feed.dataset)).example(TIMES)
            ).backward()
            gradients = [weight.grad for weight in method.parameters() if weight.grad is not None]
            _expect(
                all(g.isfinite().all() for g in gradients), f"a gradient is not finite ({scenario})"
            )
            _expect(any(g.any() for g in gradients), "no parameter has a gradient")

    def save_and_load(self) -> None:
        """Keep what is learned in parameters or buffers, and add no noise in eval mode."""
        method, fresh = self._trained(), self._build(self.feed, seed=1)
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "model.safetensors")
            SavedModel.of(ModelInfo(method="checked", dataset="check"), method).save(path)
            self.run.load(fresh, SavedModel.load(path).weights)
        fresh.steps_taken = method.steps_taken
        _expect_same(
            self._splits(method, self._problem()),
            self._splits(fresh, self._problem()),
            tolerance=1e-6,
        )

    def changing_graphs(self) -> None:
        """Size no layer by the network, or declare Supports(changing_graphs=False)."""
        if not self.supports.changing_graphs:
            raise _Skip("not declared")
        self._splits(self._trained(), self._problem(self.network(8, with_stub=True)))

    def path_order(self) -> None:
        """Treat a pair's paths alike, or declare Supports(any_path_order=False)."""
        if not self.supports.any_path_order:
            raise _Skip("not declared")
        method, datasets = (
            self._trained(),
            (self.feed.dataset, apply_scenario("shuffle", self.feed.dataset)),
        )
        by_path = [
            np.take_along_axis(
                self._splits(method, self._problem(d)), d.paths.tree.leaf.argsort(axis=1)[None], 2
            )
            for d in datasets
        ]
        _expect_same(*by_path)

    def units(self) -> None:
        """Use ratios, such as demand over its mean, or declare Supports(any_units=False)."""
        if not self.supports.any_units:
            raise _Skip("not declared")
        # The benchmark's own normalisation would hide a change of units, so one is made behind it.
        feeds = (
            self.feed,
            replace(self.feed, unit=self.feed.dataset.paths.topology.mean_capacity / 1024),
        )
        _expect_same(*(self._splits(self._trained(feed), feed.example(TIMES)[0]) for feed in feeds))

    def whole_run(self) -> None:
        """Mend the line named. TEBENCH_TRACEBACK=1 shows the whole traceback."""
        brief = {"steps": TRAINING_STEPS, "validations": 1}
        spec = self.run.spec.but(settings=self.run.spec.settings | brief)
        record = score_again(prepare(spec, self.feed.dataset))
        if record.status == "not_applicable":
            raise _Skip(record.reason)
        _expect(record.status == "ok", (record.reason or "").partition(" `tebench check")[0])


def _expect(holds: object, otherwise: str) -> None:
    if not holds:
        raise TebenchError(otherwise)


def _expect_same(first: np.ndarray, second: np.ndarray, *, tolerance: float = TOLERANCE) -> None:
    difference = np.abs(first - second).max()
    _expect(difference <= tolerance, f"split ratios change by up to {difference:.3g}")


def check_method(
    named: NamedMethod, settings: dict[str, str], objective: str | None = None
) -> Iterator[Outcome]:
    """Run every check with exact demand, with a predictor, or with both if the method differs.

    They run for each objective that the method declares, or for the one named. The first failure
    ends them, since most later ones would have the same cause.
    """
    supports = named.kind.supports
    predictors = [EXACT] * supports.exact_demand + ["movavg"] * (
        supports.history or not supports.exact_demand
    )
    objectives = [find_objective(objective).name] if objective else supports.objectives
    if objectives[0] not in supports.objectives:
        fix = f"Add it to Supports(objectives={supports.objectives!r})."
        raise TebenchError(f"{named.name} does not declare the objective {objectives[0]}. {fix}")
    for goal, predictor in product(objectives, predictors):
        bench = _Bench(named, settings, predictor, goal)
        variant = f", {goal}" * (goal != MLU.name) + ", predicted" * (predictor != EXACT)
        for check in (getattr(bench, name) for name in vars(_Bench) if not name.startswith("_")):
            name = check.__name__.replace("_", " ") + variant
            try:
                with network_unchanged(bench.feed.dataset):
                    check()
                yield Outcome(name, "pass")
            except _Skip as reason:
                yield Outcome(name, "skip", str(reason))
            except Exception as error:
                if os.environ.get("TEBENCH_TRACEBACK"):
                    raise
                yield Outcome(name, "fail", f"{describe(error).rstrip('.')}. Fix: {check.__doc__}")
                yield Outcome("the rest", "skip", "mend that first")
                return
