import networkx as nx
import numpy as np
import pytest
import torch
from hypothesis import given
from safetensors.torch import load_file
from scipy.optimize import linprog

import tebench
from helpers import (
    incidence,
    ring_dataset,
    ring_graph,
    ring_traffic,
    scipy_single_split,
    seeds,
    write,
)
from tebench.measuring import worst_case
from tebench_baselines.classical import ecmp, hedging, lp_history, lp_top, oblivious, pop, ssdo
from tebench_baselines.parts import one_split

RING = ring_dataset()


def built(kind, dataset=RING, **options):
    return kind(kind.Options(**options), tebench.Setup(dataset.paths))


def test_ecmp_splits_evenly_over_the_fewest_hops():
    problem = tebench.make_problem(RING, [0])
    graph = nx.DiGraph(list(RING.paths.topology.link_index))
    for pair, ratios in enumerate(built(ecmp.Ecmp, cost="hops")(problem)[0]):
        ends = RING.paths.source[pair], RING.paths.target[pair]
        count = min(4, len(list(nx.all_shortest_paths(graph, *ends))))
        assert ratios.tolist() == pytest.approx([1 / count] * count + [0] * (4 - count))


@pytest.mark.parametrize(
    ("fields", "mlu"),
    [("colour,shade", 0.1), ("ospf,shade", 0.55), ("ospf,latency", 0.55), ("shade,latency", 0.1)],
)
def test_ecmp_follows_the_metric_or_else_the_inverse_capacity(fields, mlu):
    """The way round has a tenth of the direct link's inverse capacity, and the same metric."""
    links = f"source,target,capacity,{fields}\na,c,1,2,1\na,b,11,1,5\nb,c,11,1,5\n"
    dataset = tebench.load_dataset(write("l.csv", links), write("d.csv", "src,dst,demand\na,c,1.1"))
    problem = tebench.make_problem(dataset, [0])
    assert problem.mlu(built(ecmp.Ecmp, dataset)(problem)) == pytest.approx(mlu)


def test_ecmp_on_abilenes_own_weights(mirror):
    assert (
        tebench.run("ecmp", "Abilene", no_references=True).scenarios["base"].normalized.mean < 1.35
    )


def test_lp_ema_is_optimal_for_the_weighted_average():
    problem = tebench.make_problem(RING, [20], "movavg")
    average = sum(0.4**age * problem.history[:, -1 - age] for age in range(12))
    expected, splits = problem.with_demand(average), built(lp_history.LpEma)(problem).float()
    assert expected.mlu(splits) == pytest.approx(
        expected.mlu(tebench.optimal_splits(expected).float())
    )


@pytest.mark.parametrize(("largest_lp", "tolerance"), [(10**6, 1e-5), (0, 5e-3)])
def test_lp_window_matches_a_dense_lp_around_a_failure(monkeypatch, largest_lp, tolerance):
    monkeypatch.setattr(one_split, "LARGEST_LP", largest_lp)
    problem = tebench.make_problem(RING, [20], "movavg")
    problem = problem.with_capacity(problem.capacity.index_fill(1, torch.tensor([5]), 0))
    past = problem.history[0] / problem.history[0].sum(dim=1, keepdim=True)
    weights, splits = 0.75 ** torch.arange(11, -1, -1), built(lp_history.LpWindow)(problem)
    found = sum(
        problem.with_demand((w * d)[None]).mlu(splits) for w, d in zip(weights, past, strict=True)
    )
    best = scipy_single_split(
        RING.paths, problem.capacity[0].numpy(), (weights[:, None] * past).numpy()
    )
    assert float(found) == pytest.approx(12 * best[0], rel=tolerance)


def test_lp_top_solves_a_tenth_and_pins_the_rest():
    problem = tebench.make_problem(RING, [0])
    splits, top = built(lp_top.LpTop)(problem).float(), problem.demand.argsort()[0, -6:]
    rest = torch.ones(56, dtype=torch.bool).index_fill(0, top, False)
    assert (splits[0, rest, 0] == 1).all()
    alone = problem.with_demand(problem.demand * ~rest)
    assert alone.mlu(splits) == pytest.approx(alone.mlu(tebench.optimal_splits(alone).float()))


def test_pop_halves_the_largest_demands_and_deals_every_piece():
    sizes, owners = pop._halved(np.array([1.0, 8, 3, 1]), 3)
    assert sorted(zip(owners, sizes, strict=True)) == [(0, 1), *[(1, 2)] * 4, (2, 3), (3, 1)]
    demand = np.arange(33.0)
    parts = built(pop.Pop).dealt(demand)
    assert parts.sum(axis=0) == pytest.approx(demand) and (parts > 0).sum(axis=1).max() <= 10


@pytest.mark.parametrize("objective", ["mlu", "flow"])
def test_pop_with_one_copy_is_the_lp_and_with_four_is_worse(objective):
    dataset = tebench.load_dataset(ring_graph(), ring_traffic(), load=2, objective=objective)
    one, four = (
        tebench.run("pop", dataset, settings={"copies": n}).scenarios["base"].normalized.mean
        for n in (1, 4)
    )
    assert one == pytest.approx(1, abs=1e-5) and 1e-3 < abs(four - 1) < 0.5


@given(seeds)
def test_hedging_equals_the_lp_with_limits(seed):
    dataset = ring_dataset(seed=seed, length=13)
    problem, crossing = tebench.make_problem(dataset, [12], "movavg"), incidence(dataset.paths)
    capacity, peak = problem.capacity[0].numpy(), problem.history[0].amax(dim=0).numpy()
    bottleneck = np.where(crossing > 0, capacity, np.inf).min(axis=2)
    bottleneck[~dataset.paths.exists] = 0
    limits = bottleneck / (0.5 * bottleneck.sum(axis=1, keepdims=True))
    loads = (crossing * peak[:, None, None]).reshape(limits.size, -1).T
    expected = linprog(
        np.r_[np.zeros(limits.size), 1],
        np.c_[loads, -capacity],
        np.zeros(len(capacity)),
        np.c_[np.repeat(np.eye(len(peak)), 4, axis=1), np.zeros(len(peak))],
        np.ones(len(peak)),
        [*((0, limit) for limit in limits.ravel()), (0, None)],
    ).fun
    splits = built(hedging.Hedging, dataset)(problem)[0].numpy()
    assert (splits <= limits + 1e-6).all() and splits.sum(axis=1) == pytest.approx(1)
    assert (loads @ splits.ravel() / capacity).max() == pytest.approx(expected, rel=1e-5)


def test_limits_that_leave_no_routing_are_refused():
    with pytest.raises(tebench.TebenchError, match="sum to 1 or more"):
        tebench.optimal_splits(tebench.make_problem(RING, [0]), limits=torch.full((1, 56, 4), 0.2))


def test_ssdo_balances_a_hand_worked_triangle():
    """Six units, a direct link of 2 and a detour of 1: four go direct."""
    graph = nx.DiGraph([(0, 1, {"capacity": 1}), (0, 2, {"capacity": 2}), (1, 2, {"capacity": 5})])
    dataset = tebench.load_dataset(graph, np.array([[0, 0, 6.0], [0, 0, 0], [0, 0, 0]]))
    problem = tebench.make_problem(dataset, [0])
    splits = built(ssdo.Ssdo, dataset)(problem)[problem.demand > 0][0]
    assert splits.tolist() == pytest.approx([2 / 3, 1 / 3, 0, 0])


@pytest.mark.parametrize(("name", "published"), [("MetaWEB-PoD", 1.001), ("Abilene", 1.10)])
def test_ssdo_does_as_well_as_its_authors_code(mirror, name, published):
    dataset = tebench.load_dataset(name)
    times = dataset.split.test[::25]
    splits = built(ssdo.Ssdo, dataset)(tebench.make_problem(dataset, times))
    assert tebench.score(dataset, splits, times).mean() <= published


def test_the_oblivious_ratio_of_a_triangle_is_four_thirds(monkeypatch):
    """A direct share x has the ratio 2x for one demand alone, and 2 - x for all at once."""
    monkeypatch.setattr(worst_case, "STARTS", 2)
    triangle = tebench.load_dataset(nx.complete_graph(3), np.ones((8, 3, 3)))
    record = tebench.run("oblivious", triangle, scenarios=["worst:10"], out="out")
    assert float(load_file(f"out/{record.model_file}")["ratio"]) == pytest.approx(4 / 3)
    assert record.scenarios["worst:10"].normalized_mlu.max == pytest.approx(4 / 3, rel=1e-5)


def test_no_demand_takes_oblivious_or_cope_past_its_ratio_and_cope_suits_the_training_trace():
    dataset = tebench.load_dataset(ring_graph().subgraph(range(7)), ring_traffic()[:, :7, :7] ** 3)
    training, worst_mlu, ratios = tebench.make_problem(dataset, dataset.split.train), [], []
    for kind in (oblivious.Oblivious, oblivious.Cope):
        method = built(kind, dataset)
        method.prepare([training])
        worst_mlu.append(float(training.mlu(method(training)).max()))
        ratios.append(float(method.ratio))
        assert exact_ratio(dataset.paths, method.splits.numpy()) <= ratios[-1] * (1 + 1e-5)
        if kind is oblivious.Oblivious:
            assert exact_ratio(dataset.paths, method.splits.numpy()) == pytest.approx(
                ratios[0], rel=1e-5
            )
    assert worst_mlu[1] < 0.95 * worst_mlu[0] and ratios[1] == pytest.approx(
        1.5 * ratios[0], rel=1e-5
    )


def exact_ratio(paths, splits):
    """For each link, the LP for the demands that fit the network and load that link most."""
    crossing, capacity = incidence(paths), paths.topology.capacity
    shares = np.einsum("pke,pk->ep", crossing, splits) / capacity[:, None]
    on_links = crossing.reshape(paths.exists.size, -1).T
    gains = np.repeat(shares, paths.k, axis=1) * paths.exists.ravel()
    return max(-linprog(-gain, on_links, capacity).fun for gain in gains)


@pytest.mark.parametrize("name", ["oblivious", "cope"])
def test_one_that_cannot_scale_says_so_before_it_starts(name, empty_cache):
    record = tebench.run(name, "gabriel/75/0", predictor="movavg")
    assert record.status == "not_applicable" and "the limit is" in record.reason
    assert not (empty_cache / "optima").exists()
