from pathlib import Path

import networkx as nx
import numpy as np
import pytest
import torch

import tebench
from helpers import SMALL, incidence, ring_graph, ring_traffic, write
from tebench.measuring.feed import Feed
from tebench.measuring.scoring import outcome
from tebench.objectives import FLOW
from tebench.scenarios.catalogue import apply_scenario

RING = tebench.load_dataset(ring_graph(), ring_traffic(), load=2, objective="flow")
TASK = ("--topo", SMALL, "--objective", "flow", "--load", 2)


def test_a_hand_worked_line(cli):
    """Over links of 10 and 4, sending 8 from a to c and 12 from a to b delivers 4 + 6."""
    files = (
        *("--topo", write("l.csv", "source,target,capacity\na,b,10\nb,c,4\n")),
        *("--traffic", write("d.csv", "source,target,demand\na,c,8\na,b,12\nb,c,0\n")),
        *("--objective", "flow", "--json"),
    )
    best = cli("optimum", *files).json
    assert (best["flow"], best["upper_bound"]) == (pytest.approx([0.5]), pytest.approx([0.5]))
    routes = "source,target,path,ratio\na,c,a > b > c,1\n"
    assert cli("score", write("r.csv", routes), *files).json["normalized_flow"] == pytest.approx(
        0.4
    )
    everything = cli("score", write("r.csv", routes + "a,b,a > b,1\n"), *files).json
    assert everything["satisfied_demand"] == pytest.approx(0.5)


@pytest.mark.parametrize("backend", ["numba", "torch"])
@pytest.mark.parametrize("scenario", ["base", "failures:2"])
def test_the_problems_operations_agree_with_dense_ones_and_with_the_scorer(backend, scenario):
    dataset = apply_scenario(scenario, RING)
    snapshots, crossing = dataset.snapshots([3, 4]), torch.tensor(incidence(RING.paths)).float()
    problem = Feed(dataset, backend=backend).shown(snapshots)
    prices = 8 * torch.rand(problem.capacity.shape, generator=torch.Generator().manual_seed(0))
    costs = torch.einsum("pke,be->bpk", crossing, prices + 1e4 * (problem.capacity == 0))
    weights = (-costs).exp() * problem.exists
    expected = weights / (weights.sum(dim=2, keepdim=True) + np.exp(-10))
    assert torch.allclose(problem.softmin_splits(prices), expected, atol=1e-5)
    loads = torch.einsum("pke,bpk,bp->be", crossing, expected, problem.demand)
    assert torch.allclose(problem.softmin_loads(prices), loads, atol=1e-4)
    anywhere = torch.rand(expected.shape) * problem.exists / 4
    delivered = outcome(anywhere, snapshots, FLOW).value / RING.paths.topology.mean_capacity
    assert problem.value(anywhere).numpy() == pytest.approx(delivered, rel=1e-4)
    assert problem.ratios(torch.zeros_like(anywhere)).sum(dim=2).max() == pytest.approx(0.8)


def test_ratios_may_sum_to_less_than_one_but_not_to_more():
    even = RING.paths.exists / RING.paths.exists.sum(axis=1, keepdims=True)
    assert tebench.score(RING, even / 100) == pytest.approx(tebench.score(RING, even / 50) / 2)
    with pytest.raises(tebench.TebenchError, match="more than 1"):
        tebench.score(RING, even * 1.1)
    with pytest.raises(tebench.TebenchError, match="not 1"):
        tebench.score(RING, even / 2, objective="mlu")


def test_geminet_learns_it_and_the_record_tables_and_verify_follow(cli):
    more = ("--steps", 120, "--scenario", "failures:1", "--json")
    record = cli("run", "--method", "geminet", *TASK, *more).json
    base, beside = record["scenarios"]["base"], record["references"]["base"]
    assert record["objective"] == "flow" and base["normalized_mlu"] is None
    assert beside["uniform"]["mean"] + 0.1 < base["normalized_flow"]["mean"] <= 1
    assert base["satisfied_demand"]["mean"] < base["normalized_flow"]["mean"]
    assert beside["lp"]["mean"] == pytest.approx(1) and beside["fixed"]["mean"] > 0.9
    assert record["time_to_performance"]["0.9"] is not None
    for method in ("uniform", "gurobi"):
        assert "Normalized flow" in cli("run", "--method", method, *TASK).out
    cli("run", "--method", "uniform", "--topo", SMALL, "--load", 2)
    tables = cli("leaderboard", "--format", "markdown").out
    assert "total flow, exact demand, base" in tables and "**gurobi** | **1.0000**" in tables
    assert cli("leaderboard", "--verify").code == 0
    model = Path("runs", record["model_file"])
    assert (
        "trained for flow"
        in tebench.run("geminet", SMALL, from_model=model, objective="mlu").reason
    )


def test_under_a_predictor_the_lp_falls_short():
    record = tebench.run("lp", RING, predictor="movavg")
    assert 0.6 < record.scenarios["base"].normalized_flow.mean < 0.999


def test_a_method_that_declares_no_objective_has_the_mlu(cli):
    cli("new", "mine")
    result = cli("run", "--method", "mine.py", *TASK, "--json")
    assert result.json["status"] == "not_applicable" and "not for flow" in result.err
    assert "does not declare" in cli("check", "mine.py", "--objective", "flow").err
    assert "shapes, flow" in cli("check", "uniform").out


def test_a_network_that_carries_everything_says_so(cli):
    for command in (("optimum", "--snapshots", ":3"), ("run", "--method", "uniform")):
        assert "--load 2" in cli(*command, "--topo", SMALL, "--objective", "flow").err
        assert "--load 2" not in cli(*command, *TASK).err


def test_demand_that_is_cut_off_counts_as_not_satisfied():
    islands = nx.Graph([(0, 1), (2, 3)])
    record = tebench.run(
        "lp", tebench.load_dataset(islands, np.full((8, 4, 4), 0.1)), objective="flow"
    )
    base = record.scenarios["base"]
    assert (base.satisfied_demand.mean, base.normalized_flow.mean) == pytest.approx((1 / 3, 1))
