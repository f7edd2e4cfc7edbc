import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tebench
from helpers import incidence, ring_dataset, scipy_optimum, seeds
from tebench.data.optima import optima
from tebench.measuring.scoring import outcome
from tebench.objectives import MLU
from tebench.scenarios.catalogue import apply_scenario
from tebench.scenarios.predictors import find_predictor

RING = ring_dataset()


def link_loads(splits, snapshots):
    return outcome(splits, snapshots, MLU).utilisation * snapshots.capacity


def test_predictors_against_hand_worked_values():
    rising, falling, spike = np.arange(1, 13), np.arange(22, -1, -2), np.r_[np.zeros(11), 12]
    history = np.stack((rising, falling, np.full(12, 5), spike), axis=1)
    assert find_predictor("movavg").forecast(history) == pytest.approx([6.5, 11, 5, 1])
    # The falling line would reach -2. The spike's line has mean 1 and slope 66/143, 6.5 steps on.
    assert find_predictor("linreg").forecast(history) == pytest.approx([13, 0, 5, 4])


def test_shuffle_reorders_and_keeps_the_same_paths():
    before, after = RING.paths.as_lists(), apply_scenario("shuffle", RING).paths.as_lists()
    assert all(sorted(before[pair]) == sorted(after[pair]) for pair in before)
    assert sum(before[pair] != after[pair] for pair in before) > len(before) / 2


def test_failures_are_two_way_fresh_for_each_snapshot_and_the_same_for_all():
    capacity = apply_scenario("failures:2", RING).snapshots(range(30)).capacity
    topology = RING.paths.topology
    reverse = [topology.link_index[head, tail] for tail, head in topology.link_index]
    assert ((capacity == 0).sum(axis=1) == 4).all() and np.array_equal(
        capacity, capacity[:, reverse]
    )
    assert len(np.unique(capacity, axis=0)) > 20
    assert np.array_equal(
        apply_scenario("failures:2", RING).snapshots([7]).capacity[0], capacity[7]
    )


@pytest.mark.parametrize("scenario", ["capacity", "failures:3"])
def test_the_optimum_is_that_of_the_changed_network(scenario):
    changed = apply_scenario(scenario, RING)
    snapshots = changed.snapshots([30, 31, 32])
    expected = [
        scipy_optimum(RING.paths, *row)
        for row in zip(snapshots.capacity, snapshots.demand, strict=True)
    ]
    assert optima(changed, snapshots.times).bound == pytest.approx(expected, rel=1e-6)
    assert optima(RING, snapshots.times).bound != pytest.approx(expected, rel=1e-3)


@given(seeds, st.integers(1, 12))
def test_no_flow_on_a_dead_link_and_none_lost(seed, count):
    random = np.random.default_rng(seed)
    snapshots = apply_scenario(f"failures:{count}", RING).snapshots([random.integers(40)])
    splits = random.random(RING.paths.exists.shape) * (random.random(RING.paths.exists.shape) < 0.5)
    splits = (
        np.where((splits * RING.paths.exists).any(axis=1, keepdims=True), splits, 1)
        * RING.paths.exists
    )
    loads = link_loads((splits / splits.sum(axis=1, keepdims=True))[None], snapshots)[0]
    assert not loads[snapshots.capacity[0] == 0].any()
    topology, demand = RING.paths.topology, snapshots.demand[0]
    carried = np.bincount(topology.tail, loads, 8) - np.bincount(topology.head, loads, 8)
    offered = np.bincount(RING.paths.source, demand, 8) - np.bincount(RING.paths.target, demand, 8)
    assert carried == pytest.approx(offered, abs=1e-9)


def test_rescaling_is_proportional_or_else_even():
    demand = np.zeros((4, 4))
    demand[0, 1] = 12
    dataset = tebench.load_dataset(nx.complete_graph(4), demand, k=3)
    direct = np.arange(12) == dataset.paths.topology.link_index[0, 1]
    snapshots = dataset.with_capacity(lambda cluster, time: 1.0 * ~direct).snapshots([0])
    detours = incidence(dataset.paths)[snapshots.demand[0] > 0][0, 1:]
    for ratios, flows in (([0.6, 0.3, 0.1], [9, 3]), ([1, 0, 0], [6, 6])):
        assert link_loads(np.tile(ratios, (1, 12, 1)), snapshots)[0] == pytest.approx(
            flows @ detours
        )


def test_failures_that_split_the_network_give_finite_scores_and_report_the_loss():
    record = tebench.run(
        "geminet",
        RING,
        steps=3,
        scenarios=["failures:12", "capacity", "shuffle"],
        predictor="linreg",
    )
    assert list(record.scenarios) == ["base", "failures:12", "capacity", "shuffle"]
    broken = record.scenarios["failures:12"]
    assert np.isfinite(broken.per_snapshot).all() and min(broken.per_snapshot) >= 1
    assert 0.3 < broken.cut_off_demand.mean < 1 and record.scenarios["base"].cut_off_demand.max == 0
