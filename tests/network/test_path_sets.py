import networkx as nx
import numpy as np
import pytest
from hypothesis import given

import tebench
from helpers import random_topology, ring_graph, ring_traffic, seeds, write
from tebench.data.optima import optima
from tebench.data.traffic import regions
from tebench.network.finding import Demand, find_paths


def stops(topology, links):
    return [int(topology.tail[links[0]]), *topology.head[list(links)].tolist()]


@given(seeds)
def test_each_disjoint_path_is_the_shortest_that_the_earlier_ones_leave(seed):
    topology = random_topology(seed, nodes=9, density=0.4)
    found = find_paths(topology, 3, "disjoint").as_lists()
    assert set(found) == set(find_paths(topology).as_lists())
    for pair, paths in found.items():
        left = nx.DiGraph(list(topology.link_index))
        for links in paths:
            route = stops(topology, links)
            assert nx.is_path(left, route) and (route[0], route[-1]) == pair
            assert len(links) == nx.shortest_path_length(left, *pair)
            left.remove_edges_from(nx.utils.pairwise(route))
        assert len(paths) == 3 or not nx.has_path(left, *pair)


@given(seeds)
def test_balanced_paths_are_simple_distinct_and_fill_every_slot(seed):
    topology, random = random_topology(seed), np.random.default_rng(seed)
    matrix = random.random((8, 8)) * (random.random((8, 8)) < 0.5)
    found = find_paths(topology, 4, "balanced", Demand("", lambda: matrix)).as_lists()
    graph = nx.DiGraph(list(topology.link_index))
    for pair, shortest in find_paths(topology).as_lists().items():
        assert len(set(found[pair])) == len(found[pair]) == len(shortest)
        for links in found[pair]:
            route = stops(topology, links)
            assert nx.is_simple_path(graph, route) and (route[0], route[-1]) == pair


def test_balanced_paths_and_the_load_see_training_snapshots_only():
    def chosen(changed):
        traffic = ring_traffic()
        traffic[changed] = 100 * ring_traffic(seed=3)[changed] ** 4
        dataset = tebench.load_dataset(ring_graph(), traffic, path_set="balanced", load=2)
        return dataset.paths.fingerprint, dataset.traffic.factor

    assert chosen(slice(0)) == chosen(slice(27, None))
    assert chosen(slice(0))[0] != chosen(slice(20, 27))[0]


def test_balanced_paths_come_near_all_paths_on_cogentco(mirror):
    dataset = tebench.load_dataset("Cogentco", path_set="balanced")
    over_candidates, over_all = (optima(dataset, [199], all_paths=a).bound for a in (False, True))
    assert 1 - 1e-8 <= over_candidates / over_all <= 1.03


@pytest.mark.parametrize("path_set", ["shortest", "disjoint"])
def test_a_load_is_the_mean_training_matrixs_optimal_mlu_over_the_shortest_paths(path_set):
    dataset = tebench.load_dataset(ring_graph(), ring_traffic(), path_set=path_set, k=2, load=1.5)
    mean = np.mean([dataset.traffic.matrix(time) for time in range(27)], axis=0)
    assert optima(tebench.load_dataset(ring_graph(), mean), [0]).attained == pytest.approx(1.5)


@pytest.mark.parametrize("name", ["sndlib/polska", "dyn:sndlib/polska"])
def test_a_datasets_name_holds_its_choices(name):
    chosen = tebench.load_dataset(name, path_set="Balanced", k=3, load=2.5)
    assert chosen.name == f"{name}+balanced+k3+load2.5"
    assert tebench.load_dataset(chosen.name).fingerprint == chosen.fingerprint
    assert tebench.load_dataset(name, k=3, load=2.5).fingerprint != chosen.fingerprint


def test_cards_and_suites_take_the_same_choices(cli):
    card = write(
        "card.toml",
        'name = "Ours"\nobjective = "flow"\n[graph]\ngenerator = "near-regular"\nnodes = 8\n'
        'links = 24\n[traffic]\nmodel = "regional"\nsnapshots = 20\nload = 2\n'
        '[paths]\npath_set = "disjoint"\n',
    )
    dataset = tebench.load_dataset(card)
    assert (dataset.objective.name, dataset.traffic_kind) == ("flow", "generated (regional)")
    assert (
        dataset.paths.fingerprint == find_paths(dataset.paths.topology, 4, "disjoint").fingerprint
    )
    suite = write(
        "suite.toml",
        '[[runs]]\nmethods = ["lp", "ssdo"]\nobjective = "flow"\nload = 2\npath_set = "disjoint"\n'
        'datasets = ["sndlib/pdh", { topo = "sndlib/pdh", k = 2, load = 3 }]\n',
    )
    listed = cli("sweep", suite, "--dry-run").out
    assert (listed.count("to do"), listed.count("not_applicable")) == (2, 2)
    assert "pdh+disjoint+load2, flow" in listed and "pdh+disjoint+k2+load3, flow" in listed


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        ({"k": 0}, "k: .* greater than 0"),
        ({"path_set": "disjiont"}, "Did you mean disjoint"),
        ({"path_set": "disjoint", "paths": "tunnels.txt"}, "one of them"),
        ({"load": 0}, "load: .* greater than 0"),
        ({"load": float("nan")}, "load: .* finite"),
        ({"objective": "latency"}, "mlu, flow"),
    ],
)
def test_a_bad_choice_is_refused(choices, message):
    with pytest.raises(tebench.TebenchError, match=message):
        tebench.load_dataset("sndlib/pdh", **choices)


def test_regions_are_the_nodes_nearest_to_far_apart_seeds():
    line = tebench.load_dataset(nx.path_graph(29)).paths.topology
    region = regions(line)
    assert region[[0, 28, 14, 7, 21]].tolist() == [0, 1, 2, 3, 4]
    assert np.count_nonzero(np.diff(region)) == 7


def test_regional_traffic_moves_region_pairs_together():
    card = 'name = "R"\n[graph]\ngenerator = "long-haul"\nnodes = 80\nlinks = 200\n[traffic]\n'
    traffic = tebench.load_dataset(write("r.toml", card + 'model = "regional"')).traffic
    member = np.eye(8)[traffic.region]
    totals = np.array([member.T @ traffic.matrix(time) @ member for time in range(400)])
    z = np.log(totals / (member.T @ traffic.base @ member))
    assert z.std() == pytest.approx(1, abs=0.05)
    assert (z[1:] * z[:-1]).mean() == pytest.approx(0.7, abs=0.05)


def test_abilene_is_in_bits_a_second_with_its_names(mirror):
    dataset = tebench.load_dataset("Abilene")
    first = np.loadtxt(mirror / "jrayzhang6/CFR-RL/data/AbileneTM2", max_rows=1).reshape(12, 12)
    np.fill_diagonal(first, 0)
    assert dataset.traffic.matrix(2016) == pytest.approx(first * 100 * 8 / 300)
    topology = dataset.paths.topology
    assert (topology.nodes[2], topology.capacity.max()) == ("CHINng", 9.92e9)


def test_the_released_datasets_keep_their_fingerprints(mirror):
    released = {
        "GEANT": "5893ad7ea424c0f5",
        "DynGeant": "d383989d10c7bc4b",
        "Cogentco": "4c880436e50f2a57",
        "KDL": "8a0bdfb3be9affdc",
        "MetaWEB-ToR-like": "357435c7c5b3cf5c",
    }
    assert {name: tebench.load_dataset(name).fingerprint for name in released} == released
