import numpy as np
import pytest

import tebench
from helpers import (
    CASES,
    SMALL,
    ring_dataset,
    ring_graph,
    ring_traffic,
    scipy_optimum,
    scipy_single_split,
)
from tebench_baselines import fixed

THIN = CASES / "runs/01-fixed-not-optimal"


def best_single_split(dataset):
    """The least mean normalized MLU over the training matrices, and its split."""
    paths, unit = dataset.paths, dataset.paths.topology.mean_capacity
    capacity, demands = (
        paths.topology.capacity / unit,
        dataset.snapshots(dataset.split.train).demand,
    )
    scaled = [d / scipy_optimum(paths, capacity, d) for d in demands / unit if d.any()]
    return scipy_single_split(paths, capacity, scaled)


@pytest.mark.parametrize("largest_lp", [10**6, 0])
@pytest.mark.parametrize("name", ["T1", "100M", "1G", "small"])
def test_thin_links_leave_it_near_the_exact_lp_and_its_gap_is_true(monkeypatch, name, largest_lp):
    monkeypatch.setattr(fixed, "LARGEST_LP", largest_lp)
    traffic = THIN / ("small.npy" if name == "small" else "t.npy")
    dataset = tebench.load_dataset(THIN / f"{name}.csv", traffic)
    (best, exact), record = (
        best_single_split(dataset),
        tebench.run("fixed", dataset, no_references=True),
    )
    tested = record.scenarios["base"].normalized.mean
    assert tested == pytest.approx(tebench.score(dataset, exact).mean(), rel=0.02)
    method = fitted(dataset)
    found = tebench.score(dataset, method.splits, dataset.split.train).mean()
    assert found / best - 1 - 1e-5 <= method.training_gap
    assert record.training_gap < 0.005 or not largest_lp


def fitted(dataset):
    setup = tebench.Setup(dataset.paths)
    method = fixed.Fixed(fixed.Fixed.Options(**fixed.Fixed.defaults(setup)), setup)
    method.prepare([tebench.make_problem(dataset, dataset.split.train)])
    return method


def test_it_reaches_the_optimum_of_its_own_lp_and_validation_chooses_on_the_way():
    traffic = ring_traffic()[:, :7, :7] ** 3 * np.random.default_rng(0).lognormal(0, 2, (40, 1, 1))
    traffic[4] = 0
    dataset = tebench.load_dataset(ring_graph().subgraph(range(7)), traffic)
    method, (best, _) = fitted(dataset), best_single_split(dataset)
    found = np.nanmean(tebench.score(dataset, method.splits, dataset.split.train))
    assert best > 1.05 and found == pytest.approx(best, rel=5e-3)
    held_out = dataset.split.validation
    scores = [tebench.score(dataset, c["splits"], held_out).mean() for c in method.candidates()]
    assert min(scores) < scores[-1]
    assert tebench.run("fixed", dataset).validation == pytest.approx(min(scores), rel=1e-4)


def test_a_trace_too_long_to_hold_is_thinned_evenly(monkeypatch):
    dataset = ring_dataset()
    problem = tebench.make_problem(dataset, range(27))
    whole = fixed._as_one_batch([problem]).demand
    monkeypatch.setattr(fixed, "MOST_DEMANDS", 10 * dataset.paths.pair_count)
    assert fixed._as_one_batch([problem]).demand.equal(whole[::4])
    monkeypatch.setattr(fixed, "MOST_MATRICES", 4)
    assert fixed._as_one_batch([problem]).demand.equal(whole[::8])


def test_it_stands_beside_every_run_on_a_fixed_graph_and_is_fitted_once(monkeypatch, empty_cache):
    own = tebench.run("fixed", ring_dataset(), scenarios=["capacity"])
    monkeypatch.setattr(fixed, "Descent", None)
    beside = tebench.run("uniform", ring_dataset(), scenarios=["capacity", "failures:1"])
    assert beside.references["failures:1"]["fixed"]
    for name, result in own.scenarios.items():
        assert beside.references[name]["fixed"].mean == pytest.approx(result.normalized_mlu.mean)
    assert tebench.run("uniform", f"dyn:{SMALL}").references["base"]["fixed"] is None


def test_the_summary_says_when_it_leaves_nothing_to_win(cli):
    np.save("steady.npy", np.ones((20, 11, 11)))
    command = ("run", "--method", "uniform", "--topo", SMALL)
    assert "says little" in cli(*command, "--traffic", "steady.npy").out
    assert "says little" not in cli(*command).out


@pytest.mark.parametrize(
    ("name", "low", "high"), [("GEANT", 1, 1.012), ("DFN", 1.1, 1.15), ("GEANT-regional", 1.1, 1.5)]
)
def test_which_tasks_it_solves(request, name, low, high):
    if name != "GEANT-regional":
        request.getfixturevalue("mirror")
    record = tebench.run("fixed", name, no_references=True)
    assert low <= record.scenarios["base"].normalized.mean <= high
