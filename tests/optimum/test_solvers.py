import networkx as nx
import numpy as np
import pytest
from hypothesis import given

import tebench
from helpers import incidence, random_topology, scipy_optimum, seeds
from tebench.data.optima import optima
from tebench.kernels.passes import live_paths
from tebench.network.finding import find_paths
from tebench.network.topology import Topology
from tebench.optimum import certified
from tebench.optimum.pricing import Instance
from tebench.optimum.solvers import find_solver

FIGRET = "FIGRET/figret/Data"


def random_instance(seed):
    """Some links have failed, some pairs are silent, and demands span orders of magnitude."""
    random, paths = np.random.default_rng(seed), find_paths(random_topology(seed, density=0.45))
    capacity = paths.topology.capacity * (random.random(paths.topology.link_count) > 0.15)
    demand = random.lognormal(0, 1.5, paths.pair_count) * (random.random(paths.pair_count) > 0.2)
    return Instance(paths, capacity, demand * live_paths(paths, capacity[None])[0].any(axis=1))


@pytest.mark.parametrize("solver", ["certified", "highs", "gurobi"])
def test_a_hand_worked_triangle(solver):
    """Six units, a direct link of 2 and a detour of 1: four go direct, and the MLU is 2."""
    paths = find_paths(Topology.from_links("abc", {(0, 1): 1, (0, 2): 2, (1, 2): 5}))
    demand = 6.0 * ((paths.source == 0) & (paths.target == 2))
    solution = find_solver(solver)(Instance(paths, paths.topology.capacity, demand))
    assert (solution.mlu, solution.lower_bound) == pytest.approx((2, 2))
    assert solution.splits()[demand > 0][0] == pytest.approx([2 / 3, 1 / 3, 0, 0])


@pytest.mark.parametrize("solver", ["certified", "highs"])
@given(seeds)
def test_bounds_enclose_an_independent_lp_and_the_splits_attain_them(solver, seed):
    instance = random_instance(seed)
    solution = find_solver(solver)(instance)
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


def test_a_solver_stopped_early_says_so_and_keeps_true_bounds(monkeypatch, empty_cache):
    dataset = tebench.load_dataset("sndlib/germany50")
    exact = certified.solve(next(dataset.snapshots([0]).instances())).mlu
    monkeypatch.setattr(certified, "MOST_ROUNDS", 2)
    with pytest.warns(UserWarning, match="may be too high"):
        early = optima(dataset, [0])
    assert early.lower_bound[0] <= exact <= early.mlu[0]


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
