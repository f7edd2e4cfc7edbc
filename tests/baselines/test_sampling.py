"""Price iteration on a sample of the pairs."""

import networkx as nx
import numpy as np
import pytest
import torch

import tebench
from helpers import built
from tebench_baselines.parts import sampled

GRID = nx.convert_node_labels_to_integers(nx.grid_2d_graph(12, 12))


@pytest.fixture(autouse=True)
def on_small_networks_too(monkeypatch):
    monkeypatch.setattr(sampled, "FEWEST_PATHS", 0)
    monkeypatch.setattr(sampled, "FEWEST_PATHS_A_LINK", 0)


def answers(name, dataset, times):
    methods = [built(name, dataset, sampling=sampling)[0].eval() for sampling in (True, False)]
    problem = tebench.make_problem(dataset, times)
    with torch.no_grad():
        return [method(problem) for method in methods]


@pytest.mark.parametrize("name", ["geminet-plus", "dual-descent"])
def test_the_sample_routes_nearly_as_well_and_keeps_rows_apart(name, monkeypatch):
    monkeypatch.setattr(sampled, "SHARE", 1 / 2)
    monkeypatch.setattr(sampled, "TOLERANCES", (1.0,))
    dataset = tebench.load_dataset(GRID, path_set="disjoint")
    on_sample, whole = answers(name, dataset, [0, 50])
    assert not on_sample.allclose(whole, atol=1e-3)
    scores = [tebench.score(dataset, splits, [0, 50]) for splits in (on_sample, whole)]
    assert scores[0].mean() < 1.01 * scores[1].mean()
    assert on_sample[1:].equal(answers(name, dataset, [50])[0])


def test_demand_that_the_sample_misses_is_routed_by_whole_passes():
    demand = np.full((144, 144), 1e-6)
    demand[tuple(np.random.default_rng(0).integers(144, size=(2, 30)))] = 1
    on_sample, whole = answers("geminet-plus", tebench.load_dataset(GRID, demand), [0])
    assert on_sample.equal(whole)


def test_no_demand_is_no_fault():
    dataset = tebench.load_dataset(GRID)
    method, problem = built("geminet-plus", dataset)[0], tebench.make_problem(dataset, [0])
    with torch.no_grad():
        assert method.eval()(problem.with_demand(0 * problem.demand)).isfinite().all()


def test_the_bound_is_proven_on_all_pairs():
    dataset = tebench.load_dataset(GRID, np.random.default_rng(0).uniform(1, 2, (8, 144, 144)))
    result = tebench.run("geminet-plus", dataset, steps=0, no_references=True).scenarios["base"]
    assert result.normalized.mean <= result.certified_ratio.mean < 1.1
