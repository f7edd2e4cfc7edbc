import numpy as np
import pytest
from scipy.optimize import linprog

import tebench
from helpers import SMALL, incidence, ring_dataset, ring_graph, ring_traffic, scipy_optimum
from tebench_baselines import fixed


def best_single_split(dataset):
    """The least mean normalized MLU over the training matrices, as one LP."""
    paths, capacity = dataset.paths, dataset.paths.topology.capacity
    demands = [d for d in dataset.snapshots(dataset.split.train).demand if d.any()]
    crossing, count = incidence(paths) / capacity, len(demands)
    loads = [
        (crossing * d[:, None, None]).reshape(-1, len(capacity)).T
        / scipy_optimum(paths, capacity, d)
        for d in demands
    ]
    of_pairs = np.repeat(np.eye(paths.pair_count), paths.k, axis=1) * paths.exists.ravel()
    return linprog(
        np.r_[np.zeros(paths.exists.size), np.full(count, 1 / count)],
        A_ub=np.c_[np.vstack(loads), -np.repeat(np.eye(count), len(capacity), axis=0)],
        b_ub=np.zeros(count * len(capacity)),
        A_eq=np.c_[of_pairs, np.zeros((paths.pair_count, count))],
        b_eq=np.ones(paths.pair_count),
    ).fun


def fitted(dataset):
    method = fixed.Fixed(fixed.Fixed.Options(batch_size=64), tebench.Setup(dataset.paths))
    method.prepare([tebench.make_problem(dataset, dataset.split.train)])
    return method.splits


def test_it_reaches_the_optimum_of_its_own_lp():
    traffic = ring_traffic()[:, :7, :7] ** 3 * np.random.default_rng(0).lognormal(0, 2, (40, 1, 1))
    traffic[4] = 0
    dataset = tebench.load_dataset(ring_graph().subgraph(range(7)), traffic)
    found = np.nanmean(tebench.score(dataset, fitted(dataset), dataset.split.train))
    best = best_single_split(dataset)
    assert best > 1.05 and found == pytest.approx(best, rel=2e-3)


def test_a_trace_too_long_to_hold_is_thinned_evenly(monkeypatch):
    dataset = ring_dataset()
    problem = tebench.make_problem(dataset, range(27))
    whole = fixed._as_one_batch([problem]).demand
    monkeypatch.setattr(fixed, "MOST_DEMANDS", 10 * dataset.paths.pair_count)
    assert fixed._as_one_batch([problem]).demand.equal(whole[::4])


def test_it_stands_beside_every_run_on_a_fixed_graph_and_is_fitted_once(monkeypatch, empty_cache):
    own = tebench.run("fixed", ring_dataset(), scenarios=["capacity"])
    monkeypatch.setattr(fixed, "_batches", None)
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


def test_its_score_on_geant(mirror):
    assert tebench.run("fixed", "GEANT").scenarios["base"].normalized_mlu.mean <= 1.012
