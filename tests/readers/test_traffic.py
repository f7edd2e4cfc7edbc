import json
import os
import pickle
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import tebench
from helpers import write
from tebench.data.optima import optima

GRAPH = nx.cycle_graph(["a", "b", "São"])
TRACE = np.zeros((3, 3, 3))
TRACE[:, 0, 1], TRACE[:, 2, 0] = (1200.5, 2, 3), (4, 5, 6)


def matrices(traffic, **options):
    return tebench.load_dataset(GRAPH, traffic, **options).traffic.matrices


def long_table(times, header="time,source,target,demand"):
    rows = [
        f"{time},{pair},{value}"
        for time, m in zip(times, TRACE, strict=True)
        for pair, value in (("a,b", m[0, 1]), ("São,a", m[2, 0]))
    ]
    return "\n".join([header, *reversed(rows)])


@pytest.mark.parametrize(
    "times",
    [
        ("2", "9", "10"),
        ("t2", "t9", "t10"),
        ("2024-01-02", "2024-01-13T00:00:00Z", "2024-02-01 00:00+01:00"),
        ("02/01/2024", "13/01/2024", "01/02/2024"),
        ("1/2/24 9:00 AM", "1/2/24 1:00 PM", "1/2/24 11:00 PM"),
        ("02.01.2024", "01.02.2024", "01.03.2024"),
        ("2 Dec 2023", "1 Feb 2024", "1 Apr 2024"),
        ("9:45", "10:00", "10:15"),
    ],
)
def test_a_long_table_is_put_in_time_order(times):
    assert np.array_equal(matrices(write("t.csv", long_table(times))), TRACE)


def test_a_european_spreadsheet():
    text = (
        long_table("123", " Timestamp ,FROM,To,Traffic")
        .replace(",", ";")
        .replace(".", ",")
        .replace("1200", "1.200")
    )
    assert np.array_equal(matrices(write("t.csv", f"Export\r\n\r\n{text}", "cp1252")), TRACE)


def test_dates_that_could_go_either_way_need_the_flag():
    path = write("t.csv", long_table(("02/01/2024", "01/02/2024", "01/03/2024")))
    with pytest.raises(tebench.TebenchError, match="--day-first"):
        matrices(path)
    assert np.array_equal(matrices(path, day_first=True), TRACE)


@pytest.mark.parametrize(
    "content",
    [
        ",a,b,São\na,0,1200.5,0\nb,0,0,0\nSão,4,0,0",
        "Peak hour\nfrom/to\tSão\tb\ta\nb\t\t-\t0\nSão\t9\t0\t4\na\t0\t1,200.5\t0\n",
        "0,1200.5,0\n0,0,0\n4,0,0",
    ],
)
def test_a_square_matrix(content):
    assert np.array_equal(matrices(write("t.csv", content)), TRACE[:1])


def test_arrays_and_hist():
    np.save("t.npy", TRACE)
    np.savez_compressed("named.npz", traffic=TRACE.reshape(3, 9), times=np.arange(3))
    np.savez("parts.npz", t10=TRACE[2], t2=TRACE[0], t9=TRACE[1])
    np.savetxt("t.hist", TRACE.reshape(3, 9))
    for name in ("t.npy", "named.npz", "parts.npz", "t.hist"):
        assert np.array_equal(matrices(name), TRACE)


@pytest.mark.parametrize(
    ("suffix", "encode"),
    [
        *[
            ("pkl", lambda m, p=protocol: pickle.dumps(np.asfortranarray(m.astype(">f4")), p))
            for protocol in (0, 2, 4)
        ],
        ("pkl", lambda m: pickle.dumps(m, 5)),
        (
            "demands",
            lambda m: f"DEMANDS 2\nlabel src dest bw\nd0 0 1 {m[0, 1]}\nd1 2 0 {m[2, 0]}\n",
        ),
        (
            "txt",
            lambda m: (
                f"DEMANDS (\n d0 ( a b ) 1 {m[0, 1]} UNLIMITED\n"
                f" d1 ( São a ) 1 {m[2, 0]} UNLIMITED\n)"
            ),
        ),
    ],
)
def test_a_folder_is_read_in_natural_order(suffix, encode):
    for number, matrix in zip((2, 9, 10), TRACE, strict=True):
        write(f"trace/m{number}.{suffix}", encode(matrix))
    assert np.array_equal(matrices("trace", both_ways=False), TRACE)


class MakesAFolder:
    def __reduce__(self):
        return os.mkdir, ("made",)


@pytest.mark.parametrize("payload", [MakesAFolder(), np.array([MakesAFolder()], dtype=object)])
def test_a_pickle_runs_no_code(payload):
    np.save("t.npy", np.array([payload], dtype=object))
    for path in (write("t.pkl", pickle.dumps(payload)), "t.npy"):
        with pytest.raises(tebench.TebenchError):
            matrices(path)
    assert not Path("made").exists()


def header_only(shape):
    text = f"{{'descr': '<f8', 'fortran_order': False, 'shape': {shape}}}".ljust(117) + "\n"
    return b"\x93NUMPY\x01\x00\x76\x00" + text.encode()


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("t.csv", "source,target,demand\na,b,1\na,Sao,2", "line 3.*Did you mean 'São'"),
        ("t.csv", "source,target,demand\na,b,NaN", "line 2.*finite"),
        ("t.csv", "source,target,demand\na,b,", "line 2.*empty"),
        ("t.csv", "when?,source,target,demand\n1,a,b,1\n2,a,b,1", "line 3.*time"),
        ("t.csv", "time,source,target,demand\nsoon,a,b,1", "line 2.*not a time"),
        ("t.csv", ",a,b,São\na,0,1,0\nb,0,0,0", "line 3.*2 rows and 3 columns"),
        ("t.hist", "0 1 2 3 4 5 6 7 8\n0 1 2", "line 2.*cut off"),
        ("t.hist", "0 1 2 3 -4 5 6 7 8", "line 1.*-4"),
        ("t.pkl", pickle.dumps(np.ones((4, 4))), "3 nodes"),
        ("t.pkl", pickle.dumps(-np.ones((3, 3))), r"\[0, 0\]"),
        ("t.pkl", pickle.dumps(np.ones((3, 3)))[:-30], "cut off"),
        ("t.npy", header_only((10**12, 3, 3)), "limit"),
        ("t.npy", header_only((10**6, 3, 3)), "cut off"),
        ("t.demands", "DEMANDS 1\nlabel src dest bw\nd 0 3 1", "line 3.*no node '3'"),
    ],
    ids=lambda value: repr(value)[:24],
)
def test_bad_traffic_names_the_file_and_the_cause(name, content, message):
    with pytest.raises(tebench.TebenchError, match=f"{name}.*{message}"):
        matrices(write(name, content))


def test_tunnels_keep_their_order_and_hyphens_and_must_exist():
    graph = nx.cycle_graph(["eu-west", "eu-east", "us", "asia"])
    paths = tebench.load_dataset(
        graph, paths=write("t.txt", "eu-west us:eu-west-asia-us,eu-west-eu-east-us\n")
    ).paths
    assert [paths.topology.head[path[0]] for path in paths.as_lists()[0, 2]] == [3, 1]
    with pytest.raises(tebench.TebenchError, match=r"t\.txt, line 2.*eu-west > us"):
        tebench.load_dataset(
            graph, paths=write("t.txt", "us asia:us-asia\neu-west us:eu-west-us\n")
        )


def test_mismatched_units_are_warned_of_and_generated_traffic_is_named(cli):
    links = write("l.csv", "source,target,capacity\na,b,1e10\n")
    assert (
        "different units"
        in cli("optimum", "--topo", links, "--traffic", write("t.csv", "src,dst,demand\na,b,4")).err
    )
    plain = cli("optimum", "--topo", links, "--snapshots", ":1")
    assert "generated (gravity)" in plain.out and "different units" not in plain.err


def test_a_harp_manifest_whose_topology_changes():
    graphs = [nx.cycle_graph(3), nx.cycle_graph(3), nx.cycle_graph(4)]
    lines = []
    for time, (graph, capacity) in enumerate(zip(graphs, (10, 20, 10), strict=True)):
        nx.set_edge_attributes(graph, capacity, "capacity")
        write(
            f"harp/topologies/lab/t{time}.json",
            json.dumps(nx.node_link_data(graph.to_directed(), edges="links")),
        )
        write(f"harp/pairs/lab/t{time}.pkl", pickle.dumps(np.array([[0.0, len(graph) - 1]])))
        write(f"harp/traffic_matrices/lab/t{time}.pkl", pickle.dumps(np.array([[8]])))
        lines.append(f"t{time}.json,t{time}.pkl,t{time}.pkl")
    manifest = write("harp/manifest/lab_manifest.txt", "\n".join(lines))
    dataset = tebench.load_dataset("harp")
    assert [cluster.times for cluster in dataset.clusters] == [range(2), range(2, 3)]
    assert optima(dataset, range(3)).attained == pytest.approx([0.4, 0.2, 0.4])
    assert tebench.run("geminet", dataset, steps=2).status == "ok"
    manifest.write_text("t0.json,t0.pkl,t7.pkl")
    with pytest.raises(tebench.TebenchError, match=r"line 1.*t7\.pkl"):
        tebench.load_dataset(manifest)


def test_a_figret_folder_brings_its_tunnels_and_split(mirror):
    folder = mirror / "FIGRET/figret/Data/Facebook_pod_b"
    dataset = tebench.load_dataset(folder)
    training = sum(len(path.read_text().splitlines()) for path in folder.glob("train/*.hist"))
    assert (dataset.paths.k, dataset.split.test) == (3, range(training, 10_000))


def test_real_sndlib_files(samples, cli):
    topo = ("optimum", "--topo", samples / "sndlib/geant.xml", "--json")
    report = cli(*topo, "--traffic", samples / "sndlib/geant-demands").json
    assert (report["skipped_snapshots"], len(report["mlu"]), report["snapshots"][0]) == (2, 22, 2)
    assert len(cli(*topo).json["mlu"]) == 1


def test_real_repetita_files(samples):
    dataset = tebench.load_dataset(samples / "repetita/Geant2012.graph", samples / "repetita")
    assert (len(dataset), dataset.paths.topology.node_count, dataset.paths.topology.link_count) == (
        5,
        40,
        122,
    )
    total = np.loadtxt(samples / "repetita/Geant2012.0003.demands", skiprows=2, usecols=3).sum()
    assert dataset.traffic.matrix(3).sum() == total
