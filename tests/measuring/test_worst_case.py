from pathlib import Path

import networkx as nx
import numpy as np
import pytest
import torch

import tebench
from helpers import SMALL, ring_dataset, ring_graph, ring_traffic, write
from tebench.measuring import worst_case
from tebench.records.store import load_records


@pytest.fixture(autouse=True)
def few_starts(monkeypatch, empty_cache):
    monkeypatch.setattr(worst_case, "STARTS", 2)


def counted(answer, calls):
    class Counted(tebench.Method):
        def forward(self, problem):
            calls.append(problem.demand.detach().clone())
            return answer(problem)

    return Counted


def by_demand(problem, demand):
    return problem.softmax(demand[:, :, None] * torch.arange(problem.paths.k))


def test_it_finds_a_hand_worked_worst_case():
    """On a triangle, direct routing of one demand alone has twice the optimal MLU."""
    triangle = tebench.load_dataset(nx.complete_graph(3), np.ones((8, 3, 3)))
    record = tebench.run("shortest", triangle, scenarios=["worst:1000"])
    assert record.scenarios["base"].normalized_mlu.max == pytest.approx(1)
    assert record.scenarios["worst:1000"].normalized_mlu.max == pytest.approx(2, rel=1e-3)
    assert record.references["worst:1000"]["lp"].max == pytest.approx(1)


def test_the_saved_matrix_is_within_the_factor_and_has_the_score():
    record = tebench.run("uniform", ring_dataset(), scenarios=["worst:2.5"], out="out")
    result = record.scenarios["worst:2.5"]
    matrix = np.load(Path("out", result.worst_case.matrix_file))
    change = (matrix / ring_traffic()[result.worst_case.snapshot])[~np.eye(8, dtype=bool)]
    assert change.min() >= 1 / 2.5 - 1e-9 and change.max() <= 2.5 + 1e-9
    alone = tebench.load_dataset(ring_graph(), matrix)
    even = alone.paths.exists / alone.paths.exists.sum(axis=1, keepdims=True)
    assert tebench.score(alone, even, [0])[0] == pytest.approx(result.normalized_mlu.max)
    assert result.normalized_mlu.mean > record.scenarios["base"].normalized_mlu.max


def test_every_method_gets_the_same_starts_and_evaluations():
    answers = {
        "gradient": lambda problem: by_demand(problem, problem.demand),
        "random": lambda problem: by_demand(problem, problem.demand.detach()),
    }
    seen = {}
    for search, answer in answers.items():
        method = counted(answer, seen.setdefault(search, []))
        found = tebench.run(method, ring_dataset(), scenarios=["worst:3"]).scenarios["worst:3"]
        assert (found.worst_case.search, found.worst_case.evaluations) == (search, 100)
    same = [a.equal(b) for a, b in zip(*seen.values(), strict=True)]
    assert 2 * worst_case.DRAWS <= sum(same) < len(same) - worst_case.STEPS


def test_a_method_that_leaves_torch_gets_the_random_search():
    def through_numpy(problem):
        return by_demand(problem, torch.from_numpy(problem.demand.numpy().copy()))

    record = tebench.run(counted(through_numpy, []), ring_dataset(), scenarios=["worst:3"])
    assert record.scenarios["worst:3"].worst_case.search == "random"


def test_the_lp_has_no_worst_case():
    found = tebench.run("lp", ring_dataset(), scenarios=["worst:10"]).scenarios["worst:10"]
    assert found.normalized_mlu.max == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (("worst:2", "--predictor", "movavg"), "exact demand"),
        (("worst:2", "--objective", "flow"), "MLU only"),
        (("worst:1",), "F is above 1"),
    ],
)
def test_where_it_is_not_defined(cli, more, message):
    result = cli("run", "--method", "lp", "--topo", SMALL, "--scenario", *more)
    assert result.code == 2 and message in result.err


def test_a_sweep_keeps_the_matrix_and_verify_searches_again(cli):
    card = 'name = "Few"\n[graph]\ngenerator = "near-regular"\nnodes = 6\nlinks = 18\n'
    card = write("few.toml", card + "[traffic]\nsnapshots = 8")
    suite = '[[runs]]\nmethods = ["uniform"]\ndatasets = ["few.toml"]\nscenarios = ["worst:2"]'
    assert cli("sweep", write("suite.toml", suite)).code == 0
    ((path, record),) = load_records(Path("runs")).items()
    assert np.load(path.with_name(record.scenarios["worst:2"].worst_case.matrix_file)).shape == (
        6,
        6,
    )
    assert cli("leaderboard", "--verify", "--topo", card).code == 0
