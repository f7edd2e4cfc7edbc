import getpass
import os
import socket
from pathlib import Path

import numpy as np
import pytest
import torch
from safetensors.torch import load_file

import tebench
from helpers import (
    SMALL,
    incidence,
    method_file,
    prepared,
    ring_dataset,
    ring_graph,
    ring_traffic,
    scipy_optimum,
    write,
)
from tebench.measuring.feed import Feed
from tebench.scenarios.predictors import find_predictor

RING = ring_dataset()


def test_a_score_equals_one_worked_independently():
    even = RING.paths.exists / RING.paths.exists.sum(axis=1, keepdims=True)
    capacity, expected = RING.paths.topology.capacity, []
    for matrix in ring_traffic()[30:]:
        demand = matrix[RING.paths.source, RING.paths.target]
        loads = np.einsum("pke,pk,p->e", incidence(RING.paths), even, demand)
        expected.append((loads / capacity).max() / scipy_optimum(RING.paths, capacity, demand))
    assert tebench.score(RING, even) == pytest.approx(expected, rel=1e-6)
    assert tebench.run("uniform", RING).scenarios["base"].per_snapshot == pytest.approx(
        expected, rel=1e-6
    )


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda s: s[:, :3], "shape"),
        (lambda s: s * 0.9, "sum to 0.9"),
        (lambda s: s * np.nan, "NaN"),
        (lambda s: s - np.array([1, -1, 0, 0]), "negative"),
        (lambda s: s * 0 + 0.25, "does not have"),
    ],
)
def test_what_is_not_a_routing_gets_no_score(spoil, message):
    with pytest.raises(tebench.TebenchError, match=message):
        tebench.score(RING, spoil(RING.paths.exists / RING.paths.exists.sum(axis=1, keepdims=True)))


def test_the_record_keeps_the_contract(cli):
    result = cli(
        "run",
        "--method",
        "Geminet",
        "--topo",
        SMALL.upper(),
        "--steps",
        60,
        "--target",
        1.2,
        "--target",
        1.0,
        "--out",
        "out",
        "--json",
    )
    record = result.json
    assert result.code == 0 and (record["schema_version"], record["status"], record["dataset"]) == (
        1,
        "ok",
        SMALL,
    )
    assert 450 <= record["parameters"] <= 550 and record["model_bytes"] == 4 * record["parameters"]
    assert record["peak_memory_bytes"] > 0 and record["inference_seconds"] > 0
    first = next(seconds for seconds, score in record["curve"] if score <= 1.2)
    assert record["time_to_performance"] == {"1.2": first, "1": None}
    assert record["curve"][-1][0] == record["train_seconds"]
    base, references = record["scenarios"]["base"], record["references"]["base"]
    assert set(base["normalized_mlu"]) == {"mean", "p25", "p50", "p75", "p99", "max"}
    assert (
        1
        <= base["normalized_mlu"]["mean"]
        < min(references[name]["mean"] for name in ("shortest", "uniform"))
    )
    stored = next(Path("out").glob("*.json"))
    assert tebench.Record.load(stored).model_file == record["model_file"] and load_file(
        f"out/{record['model_file']}"
    )
    for private in (os.getcwd(), f'"{socket.gethostname()}"', f'"{getpass.getuser()}"', '"/'):
        assert private not in stored.read_text()


def test_a_second_run_overwrites_nothing():
    for _ in range(2):
        tebench.run("uniform", RING, out="out")
    assert len(list(Path("out").glob("*.json"))) == 2


def test_seed_and_steps_fix_the_numbers_even_under_a_time_budget():
    first, again, other = (
        tebench.run("geminet", RING, steps=15, **more)
        for more in ({}, {"time_budget": 500}, {"seed": 1})
    )
    assert first.scenarios == again.scenarios != other.scenarios
    assert first.dataset_fingerprint == other.dataset_fingerprint


def test_a_time_budget_replaces_the_default_steps():
    record = tebench.run(
        method_file("time.sleep(0.01 * self.training)\nreturn problem.softmax(logits)"),
        RING,
        time_budget=0.2,
    )
    assert record.train_seconds >= 0.2 and 1 <= record.steps_taken <= 20


def test_units_change_no_result():
    """After more steps every check scores 1, and rounding would choose the weights to keep."""
    in_bits = tebench.load_dataset(ring_graph(scale=1e9), ring_traffic() * 1e9)
    scores = [
        tebench.run("geminet", data, steps=3).scenarios["base"].per_snapshot
        for data in (RING, in_bits)
    ]
    assert scores[0] == pytest.approx(scores[1], rel=1e-4)


def test_both_back_ends_train_alike():
    compiled, plain = (
        tebench.run("geminet", RING, steps=5, backend=name) for name in ("numba", "torch")
    )
    assert plain.environment.backend == "torch"
    assert compiled.scenarios["base"].per_snapshot == pytest.approx(
        plain.scenarios["base"].per_snapshot, rel=1e-3
    )


def test_snapshots_with_no_demand_are_skipped_and_counted():
    traffic = ring_traffic()
    traffic[[2, 3, 28, 35]] = 0
    base = tebench.run("geminet", tebench.load_dataset(ring_graph(), traffic), steps=5).scenarios[
        "base"
    ]
    assert (base.skipped_snapshots, len(base.per_snapshot)) == (1, 9)


@pytest.mark.parametrize(
    ("method", "predictor"),
    [
        ("geminet", "exact"),
        ("dote", "exact"),
        ("static", "exact"),
        ("figret", "movavg"),
        ("redte", "linreg"),
        ("geminet-plus", "movavg"),
    ],
)
def test_test_snapshots_do_not_reach_the_model(method, predictor):
    changed = ring_traffic()
    changed[30:] = 50 * ring_traffic(seed=5)[30:] ** 3
    records = [
        tebench.run(
            method,
            data,
            steps=6,
            predictor=predictor,
            out="out",
            settings={"critic_head_start": 0} if method == "redte" else {},
        )
        for data in (RING, tebench.load_dataset(ring_graph(), changed))
    ]
    first, second = (load_file(f"out/{record.model_file}") for record in records)
    assert all(first[name].equal(second[name]) for name in first)
    assert [score for _, score in records[0].curve] == [score for _, score in records[1].curve]
    assert records[0].scenarios != records[1].scenarios


@pytest.mark.parametrize("name", ["geminet", "harp", "dote", "redte", "geminet-plus", "lp"])
def test_under_a_predictor_the_actual_matrix_does_not_reach_the_splits(name):
    def splits(changed_time):
        traffic = ring_traffic()
        traffic[changed_time] = 9 * ring_traffic(seed=5)[0] ** 2
        run = prepared(name, tebench.load_dataset(ring_graph(), traffic), predictor="linreg")
        with torch.no_grad():
            return run.build().eval()(run.feed.example([35])[0])

    assert splits(35).equal(splits(0)) and not splits(34).equal(splits(0))


def test_history_is_the_last_twelve_matrices_oldest_first():
    problem, actual = Feed(RING, find_predictor("movavg"), with_history=True).example([20])
    demands = (
        ring_traffic()[:, RING.paths.source, RING.paths.target] / RING.paths.topology.mean_capacity
    )
    assert problem.history[0].numpy() == pytest.approx(demands[8:20], rel=1e-6)
    assert actual.demand[0].numpy() == pytest.approx(demands[20], rel=1e-6)


def test_a_diverging_loss_is_reported_as_such(cli):
    file = method_file("return problem.softmax(logits * (torch.nan if self.calls > 5 else 1))")
    result = cli("run", "--method", file, "--topo", SMALL, "--json")
    assert result.code == 1 and result.json["status"] == "diverged" and result.json["model_file"]
    assert "step 6" in result.err and "learning_rate" in result.err


def test_a_method_that_raises_or_prints_leaves_a_clean_record(cli):
    file = method_file("print('noise')\nopen(os.path.abspath('absent.txt'))")
    result = cli("run", "--method", file.resolve(), "--topo", SMALL, "--json")
    assert (result.code, result.json["status"], result.json["method"]) == (1, "failed", "custom.py")
    assert "custom.py, line 11" in result.json["reason"] and os.getcwd() not in result.out


@pytest.mark.parametrize(
    ("method", "topo", "more", "reason"),
    [
        ("redte", SMALL, [], "--predictor"),
        ("figret", SMALL, [], "--predictor"),
        ("dote", f"dyn:{SMALL}", [], "tied to one graph"),
        ("static", f"dyn:{SMALL}", [], "tied to one graph"),
        ("dote", SMALL, ["--set", "partitions=2"], "partition"),
    ],
)
def test_an_impossible_combination_is_refused_before_any_work(
    cli, empty_cache, method, topo, more, reason
):
    result = cli("run", "--method", method, "--topo", topo, *more, "--json")
    assert (
        result.code == 1
        and result.json["status"] == "not_applicable"
        and reason in result.json["reason"]
    )
    assert not (empty_cache / "optima").exists()


def test_a_saved_model_transfers_and_fine_tunes():
    trained = tebench.run(
        "geminet", RING, steps=30, settings={"iterations": 4, "mlp2_width": 8}, out="out"
    )
    model, other = f"out/{trained.model_file}", ring_dataset(nodes=9)
    assert tebench.run("geminet", RING, steps=0, from_model=model).scenarios == trained.scenarios
    moved, tuned = (
        tebench.run("geminet", other, steps=steps, from_model=model) for steps in (0, 30)
    )
    assert (moved.steps_taken, moved.config["iterations"], moved.started_from) == (0, 4, RING.name)
    assert (
        tuned.curve[0][1] == moved.validation
        and tuned.validation <= moved.validation
        and tuned.steps_taken == 30
    )


def test_a_model_that_does_not_fit_says_so():
    model = "out/" + tebench.run("dote", RING, steps=1, out="out").model_file
    assert "does not fit" in tebench.run("dote", ring_dataset(nodes=9), from_model=model).reason
    assert "exact demand" in tebench.run("dote", RING, from_model=model, predictor="movavg").reason
    with pytest.raises(tebench.TebenchError, match="is a dote model"):
        tebench.run("harp", RING, from_model=model)
    with pytest.raises(tebench.TebenchError, match="damaged"):
        tebench.run(
            "dote", RING, from_model=write("cut.safetensors", Path(model).read_bytes()[:900])
        )


@pytest.mark.parametrize(
    ("length", "predictor", "message"), [(14, "movavg", "history of 12"), (1, "exact", "too few")]
)
def test_a_trace_that_is_too_short(length, predictor, message):
    with pytest.raises(tebench.TebenchError, match=message):
        tebench.run("geminet", ring_dataset(length=length), predictor=predictor)
