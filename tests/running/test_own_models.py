"""A researcher's own model, loop, optimiser and logging."""

import csv
import time
from pathlib import Path

import pytest
import torch
from torch_geometric.data import Batch
from torch_geometric.loader import DataLoader

import tebench
from helpers import CASES, ROOT, built, method_file, ring_dataset
from tebench.scenarios.catalogue import apply_scenario

RING = ring_dataset()
SOFTMAX = "return problem.softmax(logits)"


def scores(record):
    return {name: result.per_snapshot for name, result in record.scenarios.items()}


def test_lazy_layers_pass_the_check_run_and_load(cli):
    file = CASES / "methods/lazy_layers.py"
    assert cli("check", file).code == 0
    record = tebench.run(file, RING, steps=2, out="runs")
    model = tebench.load_model(Path("runs", record.model_file), RING, method=file)
    assert record.status == "ok" and scores(tebench.evaluate(model, RING)) == scores(record)


def test_a_method_that_needs_every_pair_gets_past_the_guard():
    body = "n = problem.paths.topology.node_count\nproblem.demand.view(-1, n, n - 1).sum()\n"
    file = method_file(body + "assert problem.demand.shape[1] == n * (n - 1)\n" + SOFTMAX)
    assert tebench.run(file, ring_dataset(nodes=11), steps=2).status == "ok"


@pytest.mark.parametrize(
    ("body", "extra", "line"),
    [
        ("return problem.sofmax(logits)", "", 10),
        (SOFTMAX, "    def loss(self, problem, actual):\n        return actual.los(1)\n", 12),
    ],
)
def test_one_typo_is_one_failure_at_its_line(cli, body, extra, line):
    checks = cli("check", method_file(body, extra=extra), "--json").json["checks"]
    (failure,) = (check for check in checks if check["result"] == "fail")
    assert f"custom.py, line {line}" in failure["detail"]


@pytest.mark.parametrize("steps", [0, 2])
@pytest.mark.parametrize("slip", [".flatten(1)", "[..., :1]", ".mT"])
def test_a_wrong_shape_names_the_rule_and_points_to_the_check(steps, slip):
    reason = tebench.run(method_file(SOFTMAX + slip), RING, steps=steps).reason
    assert "[batch, pairs, K]" in reason and "tebench check custom.py" in reason
    assert ", line" not in reason


@pytest.mark.parametrize("kind", ["", "hetero_"])
def test_a_batch_equals_pygs_own_and_is_collated_once(monkeypatch, kind):
    dataset = apply_scenario("failures:1", RING)
    getattr(tebench.make_problem(dataset, [12, 13, 14], "movavg"), f"to_{kind}batch")()
    problem = tebench.make_problem(dataset, [20, 21, 22], "movavg")
    graphs = [getattr(problem, f"to_{kind}data")(row) for row in range(3)]
    theirs = Batch.from_data_list(graphs)
    monkeypatch.setattr(Batch, "from_data_list", None)
    ours = getattr(problem, f"to_{kind}batch")()
    for found, expected in ((ours, theirs), (ours[2], graphs[2])):
        torch.testing.assert_close(found.to_dict(), expected.to_dict())


def test_a_batch_with_no_history_gets_none_from_an_earlier_one():
    dataset = ring_dataset()
    assert "history" in tebench.make_problem(dataset, [12, 13], "movavg").to_batch()
    assert "history" not in tebench.make_problem(dataset, [12, 13]).to_batch()


def test_a_pyg_dataset_loads_snapshots_only_when_asked(monkeypatch):
    asked, load = [], tebench.Dataset.snapshots
    monkeypatch.setattr(tebench.Dataset, "snapshots", lambda d, t: asked.extend(t) or load(d, t))
    graphs = tebench.pyg_dataset(RING, "train", predictor="movavg")
    assert (len(graphs), asked) == (len(RING.split.train) - 12, [])
    batch = next(iter(DataLoader(graphs, batch_size=3)))
    assert batch.snapshot_id.tolist() == asked == [12, 13, 14]
    assert batch.demand.equal(
        tebench.make_problem(RING, batch.snapshot_id, "movavg").demand.flatten()
    )
    with pytest.raises(tebench.TebenchError, match="validation"):
        tebench.pyg_dataset(RING, "valid")


@pytest.mark.parametrize(("name", "predictor"), [("harp", "exact"), ("dote", "linreg")])
def test_a_loaded_model_gets_its_records_scores_and_no_training_costs(cli, name, predictor):
    asked = {"scenarios": ["failures:1", "shuffle"], "out": "runs"}
    first = tebench.run(name, RING, steps=3, seed=4, predictor=predictor, **asked)
    model = tebench.load_model(Path("runs", first.model_file), RING)
    again = tebench.evaluate(model, RING, **asked)
    assert scores(again) == scores(first) and again.references == first.references
    assert (again.method, again.predictor, again.seed) == (name, predictor, 4)
    assert first.training_observed and not again.training_observed and not again.curve
    assert {again.train_seconds, again.peak_memory_bytes, again.steps_taken} == {None}
    assert f"{name} (trained elsewhere)" in cli("leaderboard", "runs", "--format", "csv").out


def test_a_released_model_loads_with_its_old_shapes():
    folder = ROOT / "tests/formats/release-123b1d1"
    path, dataset = next(folder.glob("sate*.json")), tebench.load_dataset(folder / "card.toml")
    record = tebench.Record.load(path)
    again = tebench.evaluate(tebench.load_model(path, dataset), dataset, predictor=record.predictor)
    assert scores(again)["base"] == pytest.approx(scores(record)["base"], rel=1e-3)


def test_any_function_can_be_evaluated_but_not_under_a_built_in_name():
    def even(problem):
        return problem.softmax(torch.zeros(len(problem.demand), *problem.exists.shape))

    record = tebench.evaluate(even, RING)
    assert record.method == "even"
    assert record.scenarios["base"].normalized.mean == pytest.approx(
        record.references["base"]["uniform"].mean
    )
    for wrong in ({"method": even, "name": "geminet"}, {"method": "geminet"}):
        with pytest.raises(tebench.TebenchError):
            tebench.evaluate(dataset=RING, **wrong)


def test_evaluating_leaves_a_model_in_training_mode():
    model = built("geminet")[0]
    assert tebench.evaluate(model, RING).status == "ok" and model.training


def test_a_callback_sees_everything_and_changes_neither_clock_nor_scores(monkeypatch):
    events, real = [], time.perf_counter

    def watch(event):
        events.append(event)
        torch.rand(3)

    plain = tebench.run("teal", RING, steps=4)
    monkeypatch.setattr(time, "perf_counter", lambda: real() + 1e6 * len(events))
    record = tebench.run("teal", RING, steps=4, callback=watch)
    assert [event.step for event in events if event.kind == "step"] == [1, 2, 3, 4]
    assert [(e.seconds, e.value) for e in events if e.kind == "validation"] == record.curve
    assert record.train_seconds < 1e6 and scores(record) == scores(plain)


def test_a_method_chooses_its_optimiser():
    weights = []

    class Descending(tebench.Method):
        def __init__(self, options, setup):
            super().__init__(options, setup)
            self.weight = torch.nn.Parameter(torch.zeros(()))

        def forward(self, problem):
            return problem.softmin_splits(problem.capacity)

        def loss(self, problem, actual):
            weights.append(self.weight.item())
            return 0.25 * self.weight

        def make_optimiser(self, groups):
            return torch.optim.SGD(groups, lr=2)

    assert tebench.run(Descending, RING, steps=2).status == "ok"
    assert weights[-2:] == [0, -0.5]


def rows_of(cli, method):
    lines = csv.DictReader(cli("leaderboard", "runs", "--format", "csv").out.splitlines())
    return [line for line in lines if line["method"].startswith(method)]


@pytest.mark.parametrize("way", ["from", "evaluate"])
def test_two_given_models_have_a_row_each(cli, way):
    means = []
    for steps in (1, 9):
        model = Path("models", tebench.run("dote", RING, steps=steps, out="models").model_file)
        if way == "from":
            record = tebench.run("dote", RING, steps=0, from_model=model, out="runs")
        else:
            record = tebench.evaluate(tebench.load_model(model, RING), RING, out="runs")
        means.append(record.scenarios["base"].normalized.mean)
    assert sorted(float(row["mean"]) for row in rows_of(cli, "dote")) == pytest.approx(
        sorted(means)
    )


def test_models_trained_elsewhere_pool_by_seed_and_functions_are_told_apart(cli):
    def priced(sharpness):
        return lambda problem: problem.softmin_splits(sharpness * problem.capacity)

    for seed in (0, 1):
        tebench.evaluate(priced(seed), RING, name="mine", seed=seed, out="runs")
    assert [row["seeds"] for row in rows_of(cli, "mine")] == ["2"]
    tebench.evaluate(priced(5), RING, name="mine", seed=0, out="runs")
    assert len({row["mean"] for row in rows_of(cli, "mine")}) == 3
