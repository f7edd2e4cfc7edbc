import hashlib
import zipfile

import networkx as nx
import numpy as np
import pytest

import tebench
from helpers import ring_dataset, write
from tebench.data import embedded
from tebench.data.cards import built_in_cards
from tebench.data.download import is_available


@pytest.mark.parametrize("name", built_in_cards())
def test_each_card_states_its_true_size(request, name):
    card = built_in_cards()[name]
    if card.download:
        request.getfixturevalue("mirror")
    if not is_available(card):
        pytest.skip(f"the mirror lacks some files of {card.name}")
    dataset = tebench.load_dataset(name.upper())
    topology = dataset.paths.topology
    assert (len(set(topology.tail)), topology.link_count) == (card.graph.nodes, card.graph.links)
    assert len(dataset) == card.traffic.snapshots and card.credit and card.source
    measured = card.traffic.files and name != "b4"
    assert dataset.traffic_kind.startswith("measured" if measured else "generated")


def test_a_cards_files_may_lie_in_an_archive():
    with zipfile.ZipFile("net.zip", "w") as archive:
        archive.writestr("a/links.csv", "source,target,capacity\na,b,3\nb,c,5\n")
    card = 'name = "Zipped"\narchive = "net.zip"\n[graph]\nfile = "a/links.csv"\nequal_capacity = 7'
    dataset = tebench.load_dataset(write("card.toml", card))
    assert set(dataset.paths.topology.capacity) == {7} and "assigned" in dataset.graph_kind
    with pytest.raises(tebench.TebenchError, match=r"net\.zip.*other\.csv"):
        tebench.load_dataset(write("card.toml", card.replace("links", "other")))


def test_every_embedded_graph_reads():
    keys = embedded.topohub_keys()
    assert {"sndlib/geant", "topozoo/Abilene", "backbone/africa"} <= set(keys)
    for key in keys:
        topology, matrix = embedded.read_topohub(key)
        assert topology.link_count and (matrix is not None) == key.startswith("sndlib/")


def test_sndlib_matrices_that_list_each_pair_once_go_both_ways():
    published = {
        key: embedded.read_topohub(key)[1] for key in embedded.topohub_keys() if "sndlib/" in key
    }
    once = [key for key, matrix in published.items() if not (matrix * matrix.T).any()]
    assert len(once) == 10 and "sndlib/germany50" in once
    for key in (*once, "sndlib/sun"):
        base, matrix = tebench.load_dataset(key).traffic.base, published[key]
        expected = matrix + matrix.T if key in once else matrix
        assert base / base.sum() == pytest.approx(expected / expected.sum())
    assert tebench.load_dataset("sndlib/polska", both_ways=False).name == "sndlib/polska+one-way"


def test_a_users_sndlib_file_of_that_kind_is_asked_for_the_choice(cli):
    network = (
        "NODES (\n a ( 0 0 )\n b ( 0 0 )\n)\nLINKS (\n L ( a b ) 10 0 0 0 ( )\n)\n"
        "DEMANDS (\n D ( a b ) 1 4 UNLIMITED\n{})\n"
    )
    once = write("once.txt", network.format(""))
    notes = [cli("optimum", "--topo", once, *flag).err for flag in ([], ["--one-way"])]
    assert "--both-ways" in notes[0] and "--both-ways" not in notes[1]
    matrices = [
        tebench.load_dataset(once, both_ways=choice).traffic.matrix(0).tolist()
        for choice in (False, True)
    ]
    assert matrices == [[[0, 4], [0, 0]], [[0, 4], [4, 0]]]
    twice = write("twice.txt", network.format(" E ( b a ) 1 3 UNLIMITED\n"))
    assert "would double" in cli("optimum", "--topo", twice, "--both-ways").err


def test_the_generated_graphs_have_their_shapes():
    backbone, racks = (tebench.load_dataset(name) for name in ("KDL-like", "MetaWEB-ToR-like"))
    assert (
        backbone.paths.pair_count == 567_762
        and 20 < backbone.paths.hop_count / backbone.paths.path_count < 28
    )
    assert np.ptp(np.bincount(racks.paths.topology.tail)) <= 2
    assert backbone.graph_kind == racks.graph_kind == "generated"


def test_the_split_is_in_time_order():
    split = ring_dataset(length=200).split
    assert (split.train, split.validation, split.test) == (
        range(135),
        range(135, 150),
        range(150, 200),
    )


def test_generated_traffic_is_fixed_and_moves_node_totals():
    first, second = (tebench.load_dataset("sndlib/germany50") for _ in range(2))
    second.traffic.matrix(3)
    assert np.array_equal(first.traffic.matrix(9), second.traffic.matrix(9))
    totals = np.log([first.traffic.matrix(time).sum(axis=1) + 1e-9 for time in range(400)])
    busy = totals[:, totals.min(axis=0) > 0]
    drift = busy - busy.mean(axis=1, keepdims=True)
    assert 0.25 < drift.std(axis=0).mean() < 0.4


def test_the_fingerprint_follows_content():
    assert ring_dataset().fingerprint == ring_dataset().fingerprint
    assert (
        len({ring_dataset(**change).fingerprint for change in ({}, {"seed": 1}, {"length": 41})})
        == 3
    )


def test_a_users_own_card():
    links = write("net/links.csv", "source,target,capacity\na,b,10\nb,c,10\nc,a,10\n")
    np.save("net/trace.npy", np.ones((20, 3, 3)))
    checksum = hashlib.sha256(links.read_bytes()).hexdigest()
    card = write(
        "net/ours.toml",
        'format_version = 1\nname = "Ours"\n[graph]\n'
        'file = "links.csv"\n[traffic]\nfiles = ["trace.npy"]\n'
        f'[split]\ntrain = 0.5\n[checksums]\n"links.csv" = "sha256:{checksum}"\n',
    )
    dataset = tebench.load_dataset(card)
    assert (dataset.name, dataset.split.test) == ("Ours", range(10, 20))
    links.write_text("source,target,capacity\na,b,1\n")
    with pytest.raises(tebench.TebenchError, match="checksum"):
        tebench.load_dataset(card)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('format_version = 2\nname = "x"', "Upgrade"),
        ('name = "x"\n[graph]\nfiel = "a"', "graph.fiel"),
        ("name = ", "not valid TOML"),
        ('name = "x"\n[graph]\nfile = "a"\n[download]\nurl = "http://127.0.0.1"', "checksums"),
    ],
)
def test_bad_cards(content, message):
    with pytest.raises(tebench.TebenchError, match=message):
        tebench.load_dataset(write("card.toml", content))


@pytest.fixture(scope="module")
def changing():
    return tebench.load_dataset("dyn:sndlib/geant")


def test_dynamic_clusters_change_and_stay_connected(changing):
    graphs = [nx.Graph(list(cluster.paths.topology.link_index)) for cluster in changing.clusters]
    assert len(graphs) == 50 and all(map(nx.is_connected, graphs))
    assert len({frozenset(graph) for graph in graphs}) > 20
    assert any(set(c.paths.source) != set(c.paths.target) for c in changing.clusters)
    capacities = [np.array([c.capacity(time) for time in c.times]) for c in changing.clusters]
    assert all(np.ptp(rows, axis=0).any() for rows in capacities)
    assert any((rows == 0).any() for rows in capacities)
    assert "generated" in changing.graph_kind
    assert changing.fingerprint == tebench.load_dataset("DYN:sndlib/geant").fingerprint


def test_dynamic_test_clusters_are_unseen(changing):
    seen, tested = (
        {changing.cluster_at(time).paths.fingerprint for time in times}
        for times in (range(changing.split.test.start), changing.split.test)
    )
    assert not seen & tested


def test_dynamic_traffic_is_the_base_trace_for_original_pairs(changing):
    base, paths = tebench.load_dataset("sndlib/geant"), changing.cluster_at(333).paths
    demand = changing.snapshots([333]).demand[0]
    original = (paths.source < 22) & (paths.target < 22)
    assert np.array_equal(
        demand[original], base.traffic.matrix(333)[paths.source[original], paths.target[original]]
    )
    assert demand[~original].any()


def test_prediction_crosses_cluster_borders(changing):
    start, paths = changing.clusters[20].times.start, changing.clusters[20].paths
    past = np.mean([changing.traffic.matrix(time) for time in range(start - 12, start)], axis=0)
    expected = past[paths.source, paths.target] / changing.paths.topology.mean_capacity
    assert tebench.make_problem(changing, [start], "movavg").demand[0].numpy() == pytest.approx(
        expected, rel=1e-5
    )
