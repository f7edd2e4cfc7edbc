import networkx as nx
import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from safetensors.torch import load_file

import tebench
from helpers import (
    ROOT,
    built,
    ring_dataset,
    ring_graph,
    ring_traffic,
    scipy_flow,
    scipy_optimum,
    seeds,
)
from tebench.measuring.scoring import outcome, proven_bounds
from tebench.objectives import FLOW, MLU
from tebench.scenarios.catalogue import apply_scenario
from tebench_baselines.geminet_plus import curriculum, pretrain, traces
from tebench_baselines.parts.responses import FlowResponse


def mean(record):
    assert record.status == "ok", record.reason
    return record.scenarios["base"].normalized.mean


@pytest.mark.parametrize("name", ["geminet-plus", "dual-descent"])
@settings(max_examples=15)
@given(seeds, st.sampled_from(["base", "failures:1", "failures:5", "capacity"]), st.integers(0, 30))
def test_the_bound_is_never_above_the_optimum_and_more_iterations_never_hurt(
    name, seed, scenario, iterations
):
    dataset = apply_scenario(scenario, ring_dataset(nodes=7 + seed % 4, seed=seed, length=2))
    method, feed = built(name, dataset, iterations=iterations)
    snapshots = dataset.snapshots([1])
    problem = feed.shown(snapshots)
    with torch.no_grad():
        _, prices = method.splits_and_prices(problem)
        mlus = [float(problem.mlu(splits)) for splits in method.iterates(problem)]
    optimum = scipy_optimum(dataset.paths, snapshots.capacity[0], snapshots.demand[0])
    assert 0 <= proven_bounds(prices, snapshots, MLU)[0] <= optimum * (1 + 1e-9)
    assert (np.diff(mlus) <= 1e-5 * mlus[0]).all() and len(mlus) == iterations + 1


@pytest.mark.parametrize("warm_start", [False, True])
def test_the_shipped_weights_route_an_unseen_network_and_say_they_are_pretrained(warm_start):
    record = tebench.run(
        "geminet-plus", "sndlib/geant", steps=0, settings={"warm_start": warm_start}
    )
    assert (
        mean(record) < 1.01 and mean(record) <= record.scenarios["base"].certified_ratio.mean < 1.1
    )
    assert record.pretraining["cpu_seconds"] > 0 and record.steps_taken == 0


@pytest.mark.parametrize("name", ["geminet-plus", "dual-descent"])
@settings(max_examples=10)
@given(seeds, st.sampled_from(["base", "failures:2", "capacity"]), st.sampled_from([1.5, 3]))
def test_total_flow_is_near_the_whole_lps_and_within_its_bounds(name, seed, scenario, load):
    traffic = np.random.default_rng(seed).uniform(1, 10, (4, 8, 8))
    whole = tebench.load_dataset(ring_graph(seed=seed), traffic, load=load, objective="flow")
    dataset = apply_scenario(scenario, whole)
    method, feed = built(name, dataset)
    snapshots = dataset.snapshots([3])
    with torch.no_grad():
        splits, prices = method.splits_and_prices(feed.shown(snapshots))
    most = scipy_flow(dataset.paths, snapshots.capacity[0], snapshots.demand[0])
    assert 0.97 * most < outcome(splits, snapshots, FLOW).value[0] <= most * (1 + 1e-9)
    assert most * (1 - 1e-9) <= proven_bounds(prices, snapshots, FLOW)[0] < 1.15 * most


@given(seeds)
def test_the_flow_cost_never_flatters_a_routing(seed):
    dataset = tebench.load_dataset(ring_graph(), np.ones((8, 8)), load=2, objective="flow")
    problem = tebench.make_problem(dataset, [0])
    prices = 12 * torch.rand(problem.capacity.shape, generator=torch.manual_seed(seed))
    delivered = problem.value(problem.softmin_splits(prices)) / problem.demand.sum()
    assert FlowResponse(problem).outcome(prices).cost >= 2 - delivered - 1e-5


def test_the_shipped_forecaster_beats_the_lp_on_a_moving_average():
    record = tebench.run("geminet-plus", "sndlib/polska", predictor="movavg", steps=0)
    assert mean(record) < record.references["base"]["lp"].mean - 0.02
    assert record.pretraining["task"] == "predicted"


def test_total_flow_under_a_predictor_trains():
    overloaded = tebench.load_dataset(ring_graph(), ring_traffic(), load=2)
    record = tebench.run("geminet-plus", overloaded, predictor="movavg", objective="flow", steps=2)
    assert record.steps_taken == 2 and mean(record) > record.references["base"]["uniform"].mean


def test_version_1_comes_only_from_a_saved_model_and_records_tell_the_two_apart():
    saved = ROOT / "tests/formats/release-31a709b/runs/geminet-plus_Released_exact_seed0_2.json"
    first, second = (
        tebench.run("geminet-plus", ring_dataset(), steps=0, from_model=model, out="out")
        for model in (saved, None)
    )
    assert (first.config["version"], second.config.get("version")) == (1, None)
    assert first.pretraining != second.pretraining and max(mean(first), mean(second)) < 1.01
    again = tebench.run(None, ring_dataset(), steps=0, from_model=f"out/{first.model_file}")
    assert again.scenarios == first.scenarios
    with pytest.raises(tebench.TebenchError, match="setting 'version'"):
        tebench.run("geminet-plus", ring_dataset(), settings={"version": 1})


def test_the_forecaster_is_trained_through_the_router():
    method, feed = built("geminet-plus", predictor="movavg")
    method.loss(*feed.example([20, 21])).backward()
    assert sum(weight.grad.abs().sum() for weight in method.forecaster.parameters()) > 0


def remembering(dataset):
    method, feed = built("geminet-plus", dataset, predictor="movavg")
    method.memory.observe(feed.example(range(12, 20))[1])
    method.memory.observe(feed.example(range(20, 24))[1])
    for weight in method.memory.parameters():
        torch.nn.init.normal_(weight)
    return method, feed


def test_a_memory_holds_the_training_mean_whatever_the_order_of_paths():
    dataset = ring_dataset()
    method, feed = remembering(dataset)
    expected = feed.example(range(12, 24))[1].demand.mean(dim=0)
    assert torch.allclose(method.memory.usual[:, 0], expected)
    blank, _ = built("geminet-plus", dataset, predictor="movavg")
    problem, shuffled = (
        feed.over(task).example([35])[0] for task in (dataset, apply_scenario("shuffle", dataset))
    )
    loads = problem.link_loads(method(problem))
    assert not torch.allclose(loads, problem.link_loads(blank(problem)), rtol=0.01)
    assert torch.allclose(loads, shuffled.link_loads(method(shuffled)), rtol=1e-3)


@pytest.mark.parametrize(("nodes", "predictor"), [(9, "movavg"), (7, "exact")])
def test_a_memory_is_passed_over_where_it_does_not_apply(nodes, predictor):
    method, _ = remembering(ring_dataset())
    other, feed = built("geminet-plus", ring_dataset(nodes), predictor=predictor)
    other.load_state_dict(method.state_dict())
    problem = feed.example([35])[0]
    assert other(problem).equal(method(problem))


def test_a_saved_memory_comes_back():
    dataset = ring_dataset()
    record = tebench.run("geminet-plus", dataset, predictor="movavg", steps=30, out="out")
    model = tebench.load_model(f"out/{record.model_file}", dataset)
    assert model.memory.bias.any() and mean(tebench.evaluate(model, dataset)) == mean(record)


def test_pretraining_sees_no_benchmark_network():
    names = [name.lower() for name in curriculum.topohub_keys()]
    assert len(names) > 200
    assert not [n for n in names for word in ("geant", "cogent", "kdl", "abilene") if word in n]


@given(seeds)
@settings(max_examples=15)
def test_generated_windows_are_finite_and_leave_cut_off_pairs_silent(seed):
    network = tebench.make_problem(tebench.load_dataset(nx.wheel_graph(6), np.ones((6, 6))), [0])
    chance = np.random.default_rng(seed)
    problem = curriculum.draw(network, 16, chance)
    shown, actual = traces.with_past(problem, chance)
    futures = actual.demand.unflatten(0, (16, traces.FUTURES))
    series = torch.cat((shown.history, futures), dim=1)
    assert series.isfinite().all() and (series >= 0).all()
    assert not (series * (problem.demand == 0)[:, None]).any()
    assert actual.capacity[traces.FUTURES].equal(problem.capacity[1])


@pytest.mark.parametrize("task", curriculum.COURSES)
def test_pretraining_is_seeded_and_resumes(monkeypatch, tmp_path, task):
    def small(count, seed, families, objective):
        ones = np.ones((8, 8))
        return [
            tebench.make_problem(tebench.load_dataset(ring_graph(), ones, objective=objective), [0])
        ]

    def stop_at_the_third(step, steps):
        if step == 2:
            raise KeyboardInterrupt
        return share(step, steps)

    share = pretrain._rate_share
    monkeypatch.setattr(curriculum, "networks", small)
    monkeypatch.setattr(pretrain, "CHECK_EVERY", 2)
    monkeypatch.setattr(torch, "set_num_threads", lambda count: None)
    pretrain.pretrain(tmp_path / "whole", steps=4, task=task)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(pretrain, "_rate_share", stop_at_the_third)
        pretrain.pretrain(tmp_path / "resumed", steps=4, task=task)
    assert list(tmp_path.glob("*.checkpoint"))
    pretrain.pretrain(tmp_path / "resumed", steps=4, task=task)
    whole, resumed = (load_file(tmp_path / name) for name in ("whole", "resumed"))
    assert all(whole[name].equal(resumed[name]) for name in whole)
