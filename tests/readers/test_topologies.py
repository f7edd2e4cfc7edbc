import json
import os

import networkx as nx
import pytest

import tebench
from helpers import write
from sample_files import CLEAN, EXPECTED, SAMPLES
from tebench.formats.formats import read_topology
from tebench.formats.options import ReadingOptions
from tebench.formats.text import Reading


def links_of(path, reading=None):
    topology = read_topology(path, reading or Reading())
    return {
        (topology.nodes[a], topology.nodes[b]): topology.capacity[i]
        for (a, b), i in topology.link_index.items()
    }


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("name", SAMPLES)
def test_every_format_in_every_encoding(name, encoding):
    assert links_of(write(name, SAMPLES[name].replace("\n", "\r\n"), encoding)) == EXPECTED


@pytest.mark.parametrize(
    "content",
    [
        "Our backbone, 2024\n\n FROM ; To ; Bandwidth \nZürich;Genève;10G\n"
        ";;\nGenève ; Lyon;2,5 Gbps\nLyon;Zürich;1000 Mbit/s\n",
        "sep=;\nsrc;dst;bw\nZürich;Genève;10.000.000.000\n"
        "Genève;Lyon;2.500.000.000,00\nLyon;Zürich;1 000 000 000\n",
        "Link ID,Source Node,Target Node,Capacity (Gbps),\n"
        "1,Zürich,Genève,10,\n2,Genève,Lyon,2.5,\n3,Lyon,Zürich,1,\n",
        'source,target,capacity\nZürich,Genève,"10,000,000,000"\n'
        "Genève,Lyon,2.5E+09\nLyon,Zu\u0308rich,125 MB/s\n",
        CLEAN.replace(",", "\t"),
        CLEAN.partition("\n")[2],
        "a,b,speed\n" + "".join(f"{a},{b},{c}\n" for (a, b), c in EXPECTED.items()),
    ],
)
def test_link_lists_as_people_save_them(content):
    in_bits = Reading(ReadingOptions(capacity_unit="bps"))
    assert links_of(write("links.csv", content), in_bits) == EXPECTED


def test_node_link_ids_and_capacities_in_any_spelling():
    content = {
        "directed": True,
        "nodes": [{"id": 2.0}, {"id": 0}, {"id": "1"}],
        "links": [
            {"source": 0.0, "target": 1, "capacity": "7.5 bps"},
            {"source": 2, "target": 1.0, "Capacity": "1G"},
        ],
    }
    path = write("graph.json", json.dumps(content))
    assert links_of(path) == {("0", "1"): 7.5, ("2", "1"): 1e9}
    assert read_topology(path, Reading()).nodes == ("0", "1", "2")


def test_parallel_links_add_and_loops_drop_and_missing_capacities_are_stated():
    edges = [(0, 1, "LinkSpeedRaw 4"), (1, 0, "LinkSpeedRaw 6"), (1, 1, ""), (1, 2, "")]
    nodes = "".join(f'node [ id {n} label "None" ]\n' for n in range(3))
    path = write(
        "zoo.gml",
        f"graph [\n{nodes}"
        + "".join(f"edge [ source {a} target {b} {c} ]\n" for a, b, c in edges)
        + "]",
    )
    reading = Reading(ReadingOptions(default_capacity="median"))
    assert links_of(path, reading) == {("0", "1"): 10, ("1", "0"): 10, ("1", "2"): 5, ("2", "1"): 5}
    for fact in ("parallel", "1 self-loop", "1 of 3 links have no capacity"):
        assert fact in " ".join(reading.notes)
    assert links_of(path, Reading(ReadingOptions(default_capacity="2k")))["1", "2"] == 2000


def test_a_disconnected_graph_works_and_reports_what_is_cut_off():
    dataset = tebench.load_dataset(
        nx.Graph([("a", "b"), ("c", "d")]), write("t.csv", "src,dst,demand\na,b,3\na,d,1\n")
    )
    assert dataset.paths.pair_count == 4 and dataset.snapshots([0]).cut_off[0] == 0.25


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.csv", "source,target,capacity\na,b,1\nb,c,-5\n", "line 3.*'-5'"),
        ("a.csv", "source,target,capacity\na,b,inf\n", "line 2.*finite"),
        ("a.csv", "source,target,capacity\na,b,1\nb,", "line 3.*cut off"),
        ("a.csv", "source,target,capacity\na,b,1,5\n", "line 2.*quotes"),
        ("a.csv", "source;target;capacity\na;b;1.500\n", "line 2.*--decimal"),
        ("a.csv", "source;target;capacity\na;b;1.5\nb;c;2,5\n", "line 3.*one style"),
        ("a.csv", "source,target,capacity\na,b,10G\nb,c,40\n", "line 3.*no unit"),
        ("a.csv", "source,target\na,b\nb,a\nb,c\n", "line 4.*--directed"),
        ("a.csv", "", "empty"),
        ("a.xlsx", b"PK\x03\x04rest", "as CSV"),
        (
            "a.json",
            '{"nodes": [{"id": 1}],\n"links": [\n{"source": 1, "target": 9}]}',
            "link 1.*'9'",
        ),
        (
            "a.json",
            '{"nodes": [{"id": 1}, {"id": 2}], "links": [{"source": 1, "target": 2, "bw": NaN}]}',
            "finite",
        ),
        ("a.json", '{"a":' * 10**5, "Stack overflow"),
        ("a.gml", "graph [ " + "a [ " * 1000, "nested deeper"),
        ("a.xml", "<a>" * 1000, "nested deeper"),
        ("a.xml", '<!DOCTYPE g [<!ENTITY e "x">]><graphml>&e;</graphml>', "entities"),
        ("a.csv", "source,target\n" + "".join(f"n{i},hub\n" for i in range(5001)), "5,000 nodes"),
        *[
            (name, text[: len(text) * 3 // 4], r"(line \d+.*cut off|cut off.*line \d+)")
            for name, text in SAMPLES.items()
            if "csv" not in name
        ],
    ],
    ids=lambda value: repr(value)[:24],
)
def test_bad_files_name_the_file_and_the_cause(name, content, message):
    with pytest.raises(tebench.TebenchError, match=f"{name}.*{message}"):
        links_of(write(name, content))


def test_an_ambiguity_is_settled_by_its_flag(cli):
    path = write("a.csv", "source;target;capacity\na;b;1.500\n")
    assert [links_of(path, Reading(ReadingOptions(decimal=mark)))["a", "b"] for mark in ".,"] == [
        1.5,
        1500,
    ]
    assert cli("paths", "--topo", path, "--decimal", ",", "--directed", "--json").json["links"] == 1


def test_an_oversized_file_is_refused_unread():
    os.truncate(write("huge.json", ""), 2**28)
    with pytest.raises(tebench.TebenchError, match="limit of 64 MiB"):
        tebench.load_dataset("huge.json")


@pytest.mark.parametrize("name", ["Colt", "Uninett2010"])
def test_zoo_graphs_agree_with_networkx(samples, name):
    path = samples / f"zoo/{name}.graphml"
    theirs, ours = (
        nx.read_graphml(path),
        read_topology(path, Reading(ReadingOptions(default_capacity="7bps"))),
    )
    assert (ours.node_count, ours.link_count) == (
        len(theirs),
        2 * nx.Graph(theirs).number_of_edges(),
    )
    assert ours.capacity.sum() == 2 * sum(
        speed for *_, speed in theirs.edges(data="LinkSpeedRaw", default=7)
    )
