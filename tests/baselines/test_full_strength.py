"""What the baselines' authors gave them: kept encodings, saved memory, failures and ADMM."""

from types import SimpleNamespace

import numpy as np
import pytest
import torch

import tebench
from helpers import SMALL, built, incidence, ring_dataset, ring_graph, ring_traffic
from tebench.kernels.numba_backend import NumbaOperations
from tebench.methods.registry import find_method
from tebench.methods.schedules import schedule_for
from tebench.scenarios.catalogue import apply_scenario
from tebench.training.guard import _probe
from tebench_baselines.parts import graphs
from tebench_baselines.teal.admm import refined

RING = ring_dataset()
LOADED = tebench.load_dataset(ring_graph(), ring_traffic(), load=2, objective="flow")


@pytest.mark.parametrize(("name", "encoder"), [("harp", "encode_paths"), ("sate", "embed_paths")])
def test_the_encoding_is_kept_until_the_topology_or_the_weights_change(name, encoder):
    method, feed = built(name)
    calls, encode = [], getattr(method, encoder)
    setattr(method, encoder, lambda problem: calls.append(0) or encode(problem))
    first, second = (feed.example([time])[0] for time in (1, 2))

    def encodings_for(problem):
        calls.clear()
        with torch.no_grad():
            kept, count = method.eval()(problem), len(calls)
        assert torch.allclose(kept, method(problem), atol=1e-5)
        with torch.no_grad():
            method(problem)
        return count

    narrower = second.with_capacity(second.capacity * torch.rand(second.capacity.shape))
    assert [encodings_for(p) for p in (first, second, narrower)] == [1, 0, 1]
    with torch.no_grad():
        next(method.parameters()).data += 0.1
    assert encodings_for(narrower) == 1


@pytest.mark.parametrize("name", ["harp", "geminet-path", "sate"])
def test_blocks_and_checkpointing_change_no_value_and_no_gradient(monkeypatch, name):
    def loss_and_gradient(**settings):
        method, feed = built(name, apply_scenario("capacity", RING), **settings)
        loss = method.loss(*feed.example([1, 2]))
        loss.backward()
        gradients = [w.grad.flatten() for w in method.parameters() if w.grad is not None]
        return torch.cat([loss.detach()[None], *gradients])

    whole = loss_and_gradient()
    monkeypatch.setattr(graphs, "HOPS_A_BLOCK", 20)
    monkeypatch.setattr(NumbaOperations, "rows_at_once", 200)
    in_parts = loss_and_gradient(**({} if name == "sate" else {"checkpointing": True}))
    assert torch.allclose(whole, in_parts, atol=1e-5)


def test_checkpointing_saves_harp_memory():
    dataset = tebench.load_dataset("gabriel/75/0")
    peaks = []
    for asked in (False, True):
        method, feed = built("harp", dataset, checkpointing=asked, batch_size=4)
        peaks.append(_probe(type(method), method.options, feed))
    assert peaks[1] < peaks[0] / 2


def test_the_record_and_the_table_say_how_a_method_was_trained(cli):
    command = ("run", "--method", "harp", "--topo", SMALL, "--steps", 2, "--json")
    assert cli(*command).json["recipe"] == {}
    record = cli(
        *command, "--memory-limit", "90MiB", "--set", "partitions=4", "--set", "checkpointing=true"
    ).json
    assert record["recipe"] == {"partitions": 4, "checkpointing": True}
    assert record["plain_recipe_bytes"] > 0
    table = cli("leaderboard", "--format", "csv").out
    assert "on 1/4 of the pairs a step and with checkpointing; the plain recipe needs" in table


@pytest.mark.parametrize("name", ["teal", "sate"])
@torch.no_grad()
def test_a_failed_link_does_not_look_like_an_average_one(name):
    def change(**settings):
        method, feed = built(name, tebench.load_dataset(SMALL), **settings)
        intact = feed.example([5])[0]
        failed = intact.with_capacity(intact.capacity.index_fill(1, torch.tensor([0, 3]), 0))
        return float(
            (method.means(failed.with_demand(intact.demand)) - method.means(intact)).abs().max()
        )

    assert change() > 1e-4 and change() != change(marks_failures=False)


def test_redte_sees_a_failed_link_as_overloaded():
    method, feed = built("redte", apply_scenario("failures:1", RING), predictor="movavg")
    problem = feed.example([20])[0]
    states, _ = next(method.control(problem, noise=0))
    assert (states == 10).sum() == (problem.capacity == 0).sum() == 2


def test_admm_equals_one_with_a_copy_on_every_hop():
    problem = tebench.make_problem(LOADED, [0])
    start = problem.ratios(torch.zeros(1, 56, 4))
    on, exists = incidence(LOADED.paths), LOADED.paths.exists
    demand, capacity = problem.demand[0].double().numpy(), problem.capacity[0].double().numpy()
    x = start[0].numpy() * demand[:, None]
    z, u1, u3, u4 = x[..., None] * on, 0 * demand, 0 * capacity, 0 * on
    per_hop = exists / np.maximum(on.sum(axis=2), 1)
    for _ in range(4):
        s1 = np.maximum(demand - x.sum(1) - u1, 0)
        s3 = np.maximum(capacity - z.sum((0, 1)) - u3, 0)
        u1, u3 = u1 + x.sum(1) + s1 - demand, u3 + z.sum((0, 1)) + s3 - capacity
        u4 = u4 + x[..., None] * on - z
        free = x[..., None] * on + u4
        z = free - on * (free.sum((0, 1)) + s3 - capacity + u3) / (1 + on.sum((0, 1)))
        free = (demand.mean() + (z - u4).sum(2)) * per_hop
        excess = (free.sum(1) + s1 - demand + u1) / (1 + per_hop.sum(1))
        x = np.maximum(free - excess[:, None] * per_hop, 0)
    expected = x / np.maximum(demand, x.sum(1))[:, None]
    assert refined(problem, start, 4, 1.0)[0].numpy() == pytest.approx(expected, abs=1e-4)


def test_enough_admm_steps_reach_the_optimum():
    problem = tebench.make_problem(LOADED, [0])
    splits = refined(problem, problem.ratios(torch.zeros(1, 56, 4)), 500, 1.0)
    assert tebench.score(LOADED, splits, [0])[0] > 0.995


@pytest.mark.parametrize("name", ["teal", "sate"])
def test_the_level_of_demand_is_seen_for_total_flow_and_not_for_the_mlu(name):
    def responds(dataset):
        method, feed = built(name, dataset)
        problem = feed.example([1])[0]
        doubled = problem.with_demand(2 * problem.demand)
        return not torch.allclose(method.means(problem), method.means(doubled), atol=1e-6)

    assert responds(LOADED) and not responds(RING)


def test_dotes_caps_start_in_proportion_to_the_mean_demand():
    method, feed = built("dote", LOADED)
    problem = feed.example([1])[0]
    before = method.network[-1].bias.detach().clone()
    method.prepare([problem])
    factor = (method.network[-1].bias - before).view(problem.exists.shape).exp()
    assert torch.allclose(factor, (problem.demand / problem.demand.max()).T, rtol=1e-4)


@pytest.mark.parametrize(
    ("name", "steps"), [("teal", 30), ("sate", 60), ("harp", 30), ("dote", 600)]
)
def test_each_learns_total_flow(name, steps):
    record = tebench.run(
        name, SMALL, objective="flow", load=2, steps=steps, settings={"validations": 2}
    )
    assert (
        record.scenarios["base"].normalized_flow.mean
        > record.references["base"]["uniform"].mean + 0.1
    )


@pytest.mark.parametrize(
    "name",
    ["geminet", "geminet-path", "geminet-plus", "harp", "teal", "sate", "dote", "figret", "redte"],
)
def test_a_search_space_holds_valid_options_and_starts_from_the_defaults(name):
    method, feed = built(name, predictor="movavg")
    for key, values in find_method(name).kind.search_space(feed.setup).items():
        assert values[0] == getattr(method.options, key) and len(set(values)) > 1
        for value in values:
            type(method).Options(**{key: value})


def test_dote_has_its_authors_rate_except_in_a_short_run_on_a_large_network():
    def rate(path_count, converge):
        setup = tebench.Setup(SimpleNamespace(path_count=path_count), converge=converge)
        return find_method("dote").kind.search_space(setup)["learning_rate"][0]

    assert (rate(100_000, False), rate(100_000, True), rate(1_000, False)) == (0.01, 0.001, 0.001)


@pytest.mark.parametrize("path_count", [1_000, 100_000, 2_000_000])
def test_no_plateau_can_pass_while_only_redtes_critic_learns(path_count):
    kind = find_method("redte").kind
    setup = tebench.Setup(SimpleNamespace(path_count=path_count))
    options = kind.Options(**kind.defaults(setup))
    schedule = schedule_for(dict(options), (), None, converge=True, usual_steps=options.steps)
    for step in range(2 * options.critic_head_start):
        schedule.observe(step, 0, score=1.5)
    assert schedule.plateaus == 0
    assert all(
        first == getattr(options, key) for key, (first, _) in kind.search_space(setup).items()
    )
