import networkx as nx
import numpy as np
import pytest
from hypothesis import given

import tebench
from helpers import incidence, random_instance, scipy_flow, scipy_optimum, seeds
from tebench.data.optima import optima
from tebench.measuring.scoring import outcome
from tebench.network.finding import find_paths
from tebench.network.topology import Topology
from tebench.objectives import FLOW, MLU
from tebench.optimum import certified
from tebench.optimum.all_paths import AllPaths
from tebench.optimum.pricing import Instance

FIGRET = "FIGRET/figret/Data"


@pytest.mark.parametrize("solver", ["certified", "highs", "gurobi"])
def test_a_hand_worked_triangle(solver):
    """Six units, a direct link of 2 and a detour of 1: four go direct, and the MLU is 2."""
    paths = find_paths(Topology.from_links("abc", {(0, 1): 1, (0, 2): 2, (1, 2): 5}))
    demand = 6.0 * ((paths.source == 0) & (paths.target == 2))
    solution = MLU.solve(Instance(paths, paths.topology.capacity, demand), solver)
    assert (solution.mlu, solution.lower_bound) == pytest.approx((2, 2))
    assert solution.splits()[demand > 0][0] == pytest.approx([2 / 3, 1 / 3, 0, 0])


@pytest.mark.parametrize("solver", ["certified", "highs"])
@given(seeds)
def test_bounds_enclose_an_independent_lp_and_the_splits_attain_them(solver, seed):
    instance = random_instance(seed)
    solution = MLU.solve(instance, solver)
    expected = scipy_optimum(instance.paths, instance.capacity, instance.demand)
    assert solution.lower_bound <= solution.mlu
    assert (solution.lower_bound, solution.mlu) == pytest.approx((expected, expected), rel=1e-6)
    splits = solution.splits()
    loads = np.einsum("pke,pk,p->e", incidence(instance.paths), splits, instance.demand)
    assert splits.sum(axis=1) == pytest.approx(1) and not splits[~instance.paths.exists].any()
    assert (loads <= solution.mlu * instance.capacity * (1 + 1e-9)).all()


@given(seeds)
def test_any_prices_give_a_lower_bound(seed):
    instance = random_instance(seed)
    prices = np.random.default_rng(seed).random(len(instance.capacity)) ** 12
    optimum = scipy_optimum(instance.paths, instance.capacity, instance.demand)
    assert instance.respond(prices).lower_bound <= optimum * (1 + 1e-9)


@pytest.mark.parametrize(
    ("capacity_unit", "demand_unit"), [(1e12, 1e12), (1e10, 1e-3), (1e-6, 1e9)]
)
def test_units_do_not_trouble_the_solver(capacity_unit, demand_unit):
    plain = random_instance(4)
    scaled = certified.solve(
        Instance(plain.paths, plain.capacity * capacity_unit, plain.demand * demand_unit)
    )
    expected = certified.solve(plain).mlu * demand_unit / capacity_unit
    assert (scaled.lower_bound / expected, scaled.mlu / expected) == pytest.approx((1, 1), rel=1e-7)


def test_a_mesh_whose_links_are_nearly_all_tight_is_still_certified():
    demand = np.random.default_rng(0).uniform(0.8, 1.2, (30, 30))
    dataset = tebench.load_dataset(nx.random_regular_graph(12, 30, seed=0), demand)
    assert optima(dataset, [0]).gap < 1e-6


@pytest.mark.parametrize(("objective", "load"), [(MLU, 1), (FLOW, 1.5)], ids=["mlu", "flow"])
def test_the_smoothed_dual_takes_over_where_links_are_crowded(monkeypatch, objective, load):
    demand = np.random.default_rng(0).uniform(0.9, 1.1, (40, 40))
    dataset = tebench.load_dataset(nx.random_regular_graph(6, 40, seed=0), demand, load=load)
    snapshots = dataset.snapshots([0])
    instance = next(snapshots.instances())
    exact = objective.solve(instance, "highs")[0]
    monkeypatch.setattr(certified, "SMALL_LP", 0)
    monkeypatch.setattr(certified, "MANY_TIGHT_LINKS", 20)
    value, bound, splits, _ = objective.solve(instance)
    assert min(value, bound) <= exact <= max(value, bound) and 1e-7 < abs(value / bound - 1) < 1e-3
    attained = outcome(splits()[None], snapshots, objective).value[0]
    assert objective.sign * (attained / value - 1) < 1e-9


@pytest.mark.parametrize("solver", ["certified", "highs"])
@given(seeds)
def test_total_flow_equals_an_independent_lp(solver, seed):
    instance = random_instance(seed)
    solution = FLOW.solve(instance, solver)
    expected = scipy_flow(instance.paths, instance.capacity, instance.demand)
    assert solution.flow <= solution.upper_bound
    assert solution[:2] == pytest.approx((expected, expected), rel=1e-6)
    flows = solution.splits() * instance.demand[:, None]
    assert flows.sum() == pytest.approx(expected, rel=1e-6)
    assert (flows.sum(axis=1) <= instance.demand * (1 + 1e-9)).all()
    loads = np.einsum("pke,pk->e", incidence(instance.paths), flows)
    assert (loads <= instance.capacity * (1 + 1e-9) + 1e-12).all()
    prices = np.random.default_rng(seed).random(len(instance.capacity))
    assert instance.flow_bound(prices) >= expected


@pytest.mark.parametrize("solver", ["certified", "highs"])
@given(seeds)
def test_all_paths_equal_the_lp_over_every_simple_path(solver, seed):
    instance = random_instance(seed)
    few, topology = instance.paths, instance.paths.topology
    graph = nx.DiGraph(list(topology.link_index))
    routes = {
        pair: [[topology.link_index[e] for e in p] for p in nx.all_simple_edge_paths(graph, *pair)]
        for pair in zip(few.source.tolist(), few.target.tolist(), strict=True)
    }
    task = (tebench.Paths.from_lists(topology, routes), instance.capacity, instance.demand)
    for objective, reference in ((MLU, scipy_optimum), (FLOW, scipy_flow)):
        found = objective.solve(AllPaths.of(instance), solver)
        assert found[:2] == pytest.approx((reference(*task),) * 2, rel=1e-6)


def test_all_paths_against_the_link_based_lp_and_on_kdl(mirror, cli):
    command = ("optimum", "--all-paths", "--snapshots", ":2", "--json", "--topo")
    ours, whole = (cli(*command, "GEANT", *s).json["mlu"] for s in ([], ["--solver", "highs"]))
    assert ours == pytest.approx(whole, rel=1e-6)
    assert cli(*command, "KDL").json["gap"] <= 1e-6


@pytest.mark.parametrize("name", ["GEANT", "B4"])
def test_total_flow_equals_the_whole_lp_on_real_networks(mirror, cli, name):
    command = ("optimum", "--topo", name, "--objective", "flow", "--load", 2, "--snapshots", "-5:")
    ours, whole = (cli(*command, "--json", *s).json for s in ([], ["--solver", "highs"]))
    assert ours["flow"] == pytest.approx(whole["flow"], rel=1e-6) and max(ours["flow"]) < 1
    assert ours["upper_bound"] == pytest.approx(whole["flow"], rel=1e-6)


def test_a_solver_stopped_early_says_so_and_keeps_true_bounds(monkeypatch, empty_cache):
    dataset = tebench.load_dataset("sndlib/germany50")
    exact = certified.solve(next(dataset.snapshots([0]).instances())).mlu
    monkeypatch.setattr(certified, "MOST_ROUNDS", 2)
    with pytest.warns(UserWarning, match="may be too high"):
        early = optima(dataset, [0])
    assert early.bound[0] <= exact <= early.attained[0]


def test_published_optima_of_geant(mirror, cli):
    folder = mirror / FIGRET / "GEANT"
    report = cli("optimum", "--topo", "GEANT", "--paths", folder / "tunnels.txt", "--json").json
    published = np.loadtxt(folder / "test/7.opt")
    assert report["mlu"] == pytest.approx(published, rel=1e-6)
    assert report["lower_bound"] == pytest.approx(published, rel=1e-6)


def test_all_published_optima_of_the_pod_folder(mirror, cli):
    folder = mirror / FIGRET / "Facebook_pod_b"
    files = sorted(folder.glob("*/*.opt"), key=lambda path: path.name)
    published = np.concatenate([np.loadtxt(file) for file in files])
    assert len(published) == 10_000
    assert cli("optimum", "--topo", folder, "--json").json["mlu"] == pytest.approx(
        published, rel=1e-6
    )


def test_gurobi_agrees_on_geant(mirror, cli):
    ours, theirs = (
        cli("optimum", "--topo", "GEANT", "--snapshots", "100:130", *solver, "--json").json["mlu"]
        for solver in ([], ["--solver", "gurobi"])
    )
    assert len(ours) == 30 and ours == pytest.approx(theirs, rel=1e-6)


@pytest.mark.parametrize("name", ["Cogentco", "KDL", "KDL-teal", "ASN"])
def test_large_networks_are_certified(mirror, name):
    assert optima(tebench.load_dataset(name), [0]).gap <= 1e-6


def test_gurobis_size_limit_is_a_message(cli):
    result = cli("optimum", "--topo", "sndlib/germany50", "--snapshots", ":1", "--solver", "gurobi")
    if result.code == 0:
        pytest.skip("this machine has a full Gurobi licence")
    assert "2,000 variables" in result.err and "need no licence" in result.err
