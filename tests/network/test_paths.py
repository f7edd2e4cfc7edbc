from itertools import islice

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tebench
from helpers import incidence, random_topology, ring_dataset, seeds
from tebench.network.finding import find_paths
from tebench.network.paths import Paths
from tebench.network.topology import Topology


def assert_matches_networkx(topology, k):
    found, graph = find_paths(topology, k).as_lists(), nx.DiGraph(list(topology.link_index))
    assert set(found) == {(s, t) for s in graph for t in nx.descendants(graph, s)}
    for (source, target), paths in found.items():
        expected = islice(nx.shortest_simple_paths(graph, source, target), k)
        assert [len(path) for path in paths] == [len(nodes) - 1 for nodes in expected]
        assert len(set(paths)) == len(paths)
        for path in paths:
            nodes = [source, *topology.head[list(path)]]
            assert list(topology.tail[list(path)]) == nodes[:-1]
            assert nodes[-1] == target and nx.is_simple_path(graph, nodes)


@settings(max_examples=120)
@given(seeds, st.integers(2, 12), st.floats(0.1, 0.7), st.integers(1, 9))
def test_yen_agrees_with_networkx_on_directed_graphs(seed, nodes, density, k):
    assert_matches_networkx(random_topology(seed, nodes, density), k)


def test_yen_agrees_with_networkx_on_a_backbone_with_stubs():
    assert_matches_networkx(tebench.load_dataset("topozoo/Bellcanada").paths.topology, 4)


@pytest.mark.parametrize(
    ("name", "paths", "hops"),
    [
        ("GEANT", 1_848, 6_492),
        ("cogentco", 154_026, 1_822_212),
        ("KDL", 2_270_012, 53_899_592),
        ("ASN", 12_089_480, 44_547_340),
    ],
)
def test_known_totals(mirror, cli, name, paths, hops):
    report = cli("paths", "--topo", name, "--json").json
    assert set(report) == {"nodes", "links", "pairs", "paths", "hops", "seconds"}
    assert (report["paths"], report["hops"]) == (paths, hops)


def test_a_pair_with_few_paths_is_masked_and_not_padded():
    line = Topology.from_links("abc", {(0, 1): 1, (1, 2): 1})
    assert find_paths(line).exists.tolist() == [[True, False, False, False]] * 3


def test_links_without_capacity_carry_no_candidate():
    triangle = Topology.from_links("abc", {(0, 1): 1, (0, 2): 0, (1, 2): 1})
    assert find_paths(triangle).as_lists()[0, 2] == [(0, 2)]


@given(seeds)
def test_subsets_pieces_and_lists_keep_each_pairs_paths(seed):
    paths = find_paths(random_topology(seed))
    dense = incidence(paths)
    keep = np.random.default_rng(seed).random(paths.pair_count) < 0.5
    keep[0] = True
    assert np.array_equal(incidence(paths.subset(keep)), dense[keep])
    assert np.array_equal(np.concatenate([incidence(part) for _, part in paths.pieces(3)]), dense)
    assert Paths.from_lists(paths.topology, paths.as_lists()).as_lists() == paths.as_lists()
    assert np.array_equal(paths.paths_per_link(), dense.sum(axis=(0, 1)))
    assert np.array_equal(paths.lengths(), dense.sum(axis=2))


def test_a_problem_converts_to_pyg():
    problem = tebench.make_problem(ring_dataset(), [3, 4])
    plain, hetero = problem.to_data(1), problem.to_hetero_data(1)
    assert plain.validate() and hetero.validate()
    assert plain.demand.equal(problem.demand[1]) and plain.x[7, 0] == 1
    link, path = hetero["link", "on", "path"].edge_index.numpy()
    expected = np.argwhere(incidence(problem.paths).reshape(problem.exists.numel(), -1))
    assert sorted(zip(path, link, strict=True)) == list(map(tuple, expected))
