"""Files that are easy to misread: each gives its right MLU, or says what it could not know."""

import json
import shlex

import networkx as nx
import numpy as np
import pytest

import tebench
from helpers import in_case, write
from tebench.formats.quantities import speed_in_words

LINKS = "source,target,capacity\na,b,10\nb,c,10\n"


@pytest.mark.parametrize(
    ("case", "files", "mlu", "note"),
    [
        (1, "net.gml demand.csv", 0.5, ""),
        (1, "same.json demand.csv", 0.5, ""),
        (1, "from1.gml from1.csv", 0.5, ""),
        (2, "links.csv flows.csv", 0.8, "Unused: 'flow_id'"),
        (2, "links.csv demands.csv", 0.8, "Unused: 'Demand ID'"),
        (3, "links.csv demand.csv", 0.5, "in Gbps and Mbps"),
        (4, "links.csv bytes.csv", 0.5, "300 s"),
        (4, "links.csv gigabytes.csv", 0.5, "is a volume"),
        (5, "links.csv split.npz", 0.5, "train, test"),
        (5, "links.csv folder", 0.5, "train.hist, test.hist"),
        (5, "links.csv extra.npz", 0.5, "Unused: 'capacity'"),
        (6, "weights.tsv demand.csv", 1, "column 3 as the capacity"),
        (7, "net.xml --one-way", 0.8, "two directions"),
        (7, "net.json demand.csv", 0.8, "two directions"),
        (8, "units.gml demand.csv", 0.36, "'LinkSpeedUnits' is the unit"),
        (8, "label.gml demand.csv", 0.8, "'LinkLabel' is the capacity"),
        (9, "drawn.graphml demand.csv --undirected", 0.8, ""),
        (10, "links.csv demand.csv", 0.8, "reverse_capacity"),
        (11, "links.csv demand.csv", 0.8, "'max_bw' is taken as the capacity; --column"),
        (11, "gbps.csv demand.csv --demand-unit Gbps", 0.8, ""),
        (11, "net.json demand.csv", 0.8, "link_capacity"),
        (12, "named.json demand.csv", 0.8, ""),
        (12, "twins.gml demand.csv", 0.8, "'None'"),
        (12, "named.json", 0.8, ""),
        (13, "spaces.txt demand.csv", 0.8, ""),
        (13, "edgelist.txt demand.csv", 0.8, "no header"),
        (13, "links.csv trace.txt", 0.8, ""),
        (13, "links.csv square.txt", 0.8, "as a matrix"),
        (13, "links.csv flat.csv", 0.8, ""),
        (13, "links.csv wide.csv", 0.8, ""),
        (14, "links.csv tm.xml", 0.8, ""),
        (14, "Tiny", 0.8, ""),
        (15, "links.csv clock.csv", 0.8, "past midnight"),
        (16, "links.csv demand.csv", 0.4, "no header"),
    ],
)
def test_the_cases(cli, case, files, mlu, note):
    in_case(case)
    topo, *rest = shlex.split(files)
    result = cli(
        "route", "--topo", topo, *["--traffic"] * bool(rest and rest[0][0] != "-"), *rest, "--json"
    )
    assert result.code == 0, result.err
    assert result.json["mlu"] == pytest.approx(mlu) and note in result.err
    assert not result.json["cut_off_demand"]


def capacities(content, name="net.txt", **options):
    topology = tebench.load_dataset(write(name, content), **options).paths.topology
    ends = topology.link_index.items()
    return {topology.nodes[a] + topology.nodes[b]: topology.capacity[i] for (a, b), i in ends}


def written(fields, directed=None, both_ways=False):
    """One link a > b with these fields, in each format that names its fields."""
    graph = nx.DiGraph([("a", "b", fields), *[("b", "a", fields)] * both_ways])
    rows = [[a, b, *map(str, fields.values())] for a, b in graph.edges]
    content = nx.node_link_data(graph, edges="links") | {"directed": directed}
    kind = "directed" if directed else "undirected"
    return [
        *("\n".join(gap.join(row) for row in [["src", "dst", *fields], *rows]) for gap in ", "),
        json.dumps(content),
        "\n".join(nx.generate_gml(graph)).replace("directed 1", f"directed {int(bool(directed))}"),
        "\n".join(nx.generate_graphml(graph)).replace('"directed"', f'"{kind}"'),
        "\n".join(nx.generate_edgelist(graph)),
    ]


@pytest.mark.parametrize(
    ("fields", "forth", "back"),
    [
        ({"capacity_id": 7, "BandwidthMbps": 2}, 2e6, 2e6),
        ({"in_bytes": 7, "tx_mbps": 7}, 1, 1),
        ({"used_bw": 7, "max_bw": 2}, 2, 2),
        ({"speed": 2, "speed_unit": "Gbps", "delay": 3, "delay_unit": "ms"}, 2e9, 2e9),
        ({"LinkSpeedRaw": 5e6, "LinkSpeed": 5, "LinkSpeedUnits": "M"}, 5e6, 5e6),
        ({"capacity_ab": 2, "capacity_ba": 3}, 2, 3),
        ({"capacity_bytes_per_second": 2}, 16, 16),
    ],
)
def test_every_format_gives_a_field_one_meaning(fields, forth, back):
    for content in written(fields):
        assert capacities(content) == {"ab": forth, "ba": back}, content


@pytest.mark.parametrize("declared", [None, False, True])
def test_directions_in_every_format(declared):
    for content in written({"capacity": 5}, declared, both_ways=True):
        for asked in (None, False, True):
            assert capacities(content, directed=asked) == {"ab": 5, "ba": 5}, content
    for content in written({"capacity": 5}, declared):
        assert capacities(content, directed=True) == {"ab": 5}
        assert capacities(content, directed=False) == {"ab": 5, "ba": 5}


def test_doubt_is_stated_and_a_column_settles_it(cli):
    for fields in ({"girth": 4}, {"capacity": 9, "girth": 4, "bw": 2}):
        for content in written(fields):
            assert "--column capacity=NAME" in cli("paths", "--topo", write("net", content)).err
            assert capacities(content, columns={"capacity": "Girth"})["ab"] == 4
    for wrong in ("capacity=grith", "colour=girth", "capacity"):
        assert cli("paths", "--topo", "net", "--column", wrong).code == 2
    assert capacities("a,b,2 Gbps\nb,c,1 Gbps\n")["ab"] == 2e9
    assert capacities("from to speed\na b 2 Gbps\n")["ab"] == 2e9
    assert capacities("a b 1 9\nb c 1 9\n", columns={"capacity": "#4"})["bc"] == 9


@pytest.mark.parametrize(
    ("label", "speed"),
    [("2x10GE", 2e10), ("OC-3", 155.52e6), ("T1", 1.544e6), ("1-10 Gbps", None), ("Fibre", None)],
)
def test_speeds_in_words(label, speed):
    assert speed_in_words(label) == speed


def demands(content, **options):
    links, traffic = write("links.csv", LINKS), write("traffic.txt", content)
    return tebench.load_dataset(links, traffic, **options).traffic.matrices[:, 0, 2].tolist()


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("demand,src,dst,value\n1,a,c,7\n2,c,a,9\n", [7]),
        ("flow,src,dst,mbps\nweb,a,c,7\n", [7e6]),
        ("ts,src,dst,octets\n1700000000,a,c,60\n1700000060,a,c,120\n", [8, 16]),
        ("time,src,dst,volume,unit\n9:00,a,c,45,kB\n10:00,a,c,90,kB\n", [100, 200]),
        ("src,dst,bytes,rate\na,c,999,7\n", [7]),
        ("Export,,,\nsrc,dst,demand,note\na,c,7,\n", [7]),
        ("Export,,\ntime,a->c,c->a\n1,7,0\n", [7]),
        ("a,c,7,\nc,b,1,\n", [7]),
        ("demand,a,b,c\na,0,0,7\nb,0,0,0\nc,0,0,0\n", [7]),
        ("a c 7\nc b 1\n", [7]),
        ("a b c\na 0 0 7\nb 0 0 0\nc 0 0 0\n", [7]),
        ("time;a-c (Mbps);c-a (Mbps)\n23:55;1,5;0\n00:00;2;\n", [1.5e6, 2e6]),
        ("a_c,b_a\n1,5\n2,5\n", [1, 2]),
        ("time,src,dst,demand\n00:05,a,c,3\n00:00,a,c,2\n23:55,a,c,1\n", [1, 2, 3]),
    ],
)
def test_traffic_of_the_same_kinds(content, expected):
    assert demands(content) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("src,dst,bytes\na,c,5\n", "is a volume"),
        ("src,dst,flow_id\na,c,5\n", "--column demand=NAME"),
        ("time,a->c,a->x,b->a\n1,2,3,4\n", "'a->x' is not two of the nodes"),
        ("time,src,dst,demand\n9:00,a,c,1\n21:00,a,c,1\n9:00,a,c,1\n", "came before"),
        ("time,src,dst,demand\n0,a,c,1\n1,b,c,1\n300,a,c,1\n301,b,c,1\n", "--interval 300"),
        ("when,src,dst,demand,name\n1,a,c,1,x\n2,a,c,1,y\n", "If 'when' is the time"),
        ("<traffic/>", "SNDlib, REPETITA or TOTEM"),
    ],
)
def test_traffic_that_cannot_be_known(content, message):
    with pytest.raises(tebench.TebenchError, match=message):
        demands(content)


def test_named_parts_give_the_split_and_two_traces_need_a_choice():
    links, matrices = write("links.csv", LINKS), np.ones((4, 3, 3))
    np.savez("parts.npz", tm_test=3 * matrices, tm_train=matrices, tm_val=2 * matrices)
    dataset = tebench.load_dataset(links, "parts.npz")
    assert dataset.traffic.matrices[::4, 0, 1].tolist() == [1, 2, 3]
    assert dataset.split.test == range(8, 12)
    np.savez("two.npz", measured=matrices, predicted=2 * matrices)
    with pytest.raises(tebench.TebenchError, match="--column demand="):
        tebench.load_dataset(links, "two.npz")
    assert len(tebench.load_dataset(links, "two.npz", columns={"demand": "measured"})) == 4


def test_totems_own_topology_and_units():
    units = '<info><units><unit type="bandwidth" value="{}"/></units></info>'
    domain = f"""<domain>{units.format("mbps")}<topology><nodes><node id="a"/><node id="b"/></nodes>
    <links><link id="x"><from node="a"/><to node="b"/><bw>10</bw></link></links>
    </topology></domain>"""
    matrix = '<IntraTM><src id="a"><dst id="b">8</dst></src></IntraTM>'
    traffic = write(
        "tm.xml", f"<TrafficMatrixFile>{units.format('kbps')}{matrix}</TrafficMatrixFile>"
    )
    dataset = tebench.load_dataset(write("net.xml", domain), traffic)
    assert (*dataset.paths.topology.capacity, dataset.traffic.matrix(0)[0, 1]) == (1e7, 8e3)
