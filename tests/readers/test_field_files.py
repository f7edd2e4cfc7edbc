"""Files as the field's own projects ship them: the right MLU, or a refusal with its cause."""

import gzip
import json
import pickle
import shlex
from pathlib import Path

import numpy as np
import pytest

import tebench
from helpers import in_case, write


def optimum(cli, files):
    topo, *rest = shlex.split(files)
    has_traffic = bool(rest) and not rest[0].startswith("--")
    return cli("optimum", "--topo", topo, *["--traffic"] * has_traffic, *rest, "--json")


@pytest.mark.parametrize(
    ("case", "files", "mlus"),
    [
        (19, "domain.xml matrix.xml --default-capacity 10G", [0.6]),
        (20, "project", [0.6]),
        (21, "project", [0.6]),
        (21, "project --k 8", [0.4]),
        (21, "project_with_paths", [1.2]),
        (21, "project_with_paths --k 2", [1.2]),
        (21, "project_with_paths --k 8", [0.4]),
        (23, "topo.txt X01", [0.4, 0.2]),
        (23, "links.csv X01", [0.4, 0.2]),
        (24, "net.dot demands.txt", [0.75]),
        (25, "delay_then_capacity.txt demand.csv --column capacity=#4", [0.6]),
        (25, "counts_first.txt demand.csv --column capacity=#3", [0.6]),
        (25, "ns3_style.txt demand_g.csv", [0.6]),
        (26, "links.csv demands.json", [0.6]),
        (27, "plan.xlsx plan.xlsx", [0.5]),
        (27, "links.csv demands.csv", [0.5]),
        (28, "links.csv demand.csv --paths paths.json", [0.6]),
        (30, "links.csv aligned_bytes.csv", [0.4] * 4),
        (30, "links.csv jitter_bytes.csv --interval 300", [0.4] * 4),
        (30, "bare_links.csv jitter_rates.csv --interval 300", [0.8] * 2),
        (30, "bare_links.csv minute.csv", [0.4] * 8),
        (30, "bare_links.csv dst.csv --add-repeats", [0.4, 0.8, 0.8, 0.4]),
        (
            30,
            "bare_links.csv date_hour.csv",
            [(d + h) / 20 for d in (100, 200, 300) for h in (0, 2, 13)],
        ),
        (32, "missing.csv d2.csv --default-capacity median", [50 / 201]),
        (32, "snd.txt --both-ways", [1.0]),
        (32, "snd.txt --one-way", [0.6]),
        (33, "links.csv matrix.xml", [0.25]),
    ],
)
def test_the_right_mlu(cli, case, files, mlus):
    in_case(case)
    result = optimum(cli, files)
    assert result.code == 0, result.err
    assert result.json["mlu"] == pytest.approx(mlus)


@pytest.mark.parametrize(
    ("case", "files", "message"),
    [
        (18, "model.csv", "several tables"),
        (18, "model_with_lsps.csv", "several tables"),
        (25, "delay_then_capacity.txt demand.csv", "--column 'capacity=#4'"),
        (29, "net.yaml demand.csv", "YAML files are not read"),
        (30, "links.csv jitter_bytes.csv", "--interval 300"),
        (30, "bare_links.csv jitter_rates.csv", "--interval 300"),
        (30, "bare_links.csv dst.csv", "UTC offsets"),
        (31, "case.csv traffic.csv", "'Lyon' and 'LYON'"),
        (31, "period.csv traffic.csv", "'Lyon' and 'Lyon.'"),
        (32, "missing.csv d2.csv", "line 4: the link 'A' > 'C' has no capacity"),
        (32, "snd.txt", "--both-ways"),
    ],
)
def test_the_cause_is_named(cli, case, files, message):
    in_case(case)
    result = optimum(cli, files)
    assert result.code == 2 and message in result.err


def test_names_are_kept_apart_or_merged_as_asked(cli):
    in_case(31)
    size = {x: cli("paths", "--topo", x, "--json").json for x in ("hash.txt", "dotted.csv")}
    assert (size["hash.txt"]["links"], size["dotted.csv"]["nodes"]) == (6, 4)
    clean = optimum(cli, "links.csv traffic.csv").json["mlu"]
    for name in ("case.csv", "period.csv"):
        assert optimum(cli, f"{name} traffic.csv --merge-names").json["mlu"] == clean
        assert cli("paths", "--topo", name, "--distinct-names", "--json").json["nodes"] == 5
    write(
        "net.txt",
        "from to capacity\n10.0.1.11 10.0.11.1 5\n#10.0.1.11 r1-1 5\nr1-1 r11 5\n-1 1 5\n",
    )
    assert cli("paths", "--topo", "net.txt", "--json").json["links"] == 6


def test_totem_takes_the_igps_capacities_and_drops_what_is_down():
    in_case(33)
    assert set(tebench.load_dataset("igp_only.xml").paths.topology.capacity) == {1e10, 25e8, 155e6}
    assert tebench.load_dataset("down.xml").paths.topology.link_count == 4
    text = Path("igp_only.xml").read_text()
    write("node.xml", text.replace('<node id="a">', '<node id="a"><status>DOWN</status>'))
    assert tebench.load_dataset("node.xml").paths.topology.link_count == 2


def test_a_cost_is_a_metric(cli):
    in_case(32)
    cli("route", "--topo", "costs.csv", "--traffic", "demand.csv", "--out", "r.csv")
    assert "oak,fir,oak > hub > elm > fir,1.0" in Path("r.csv").read_text()


def test_abilenes_files_in_a_folder_and_packed(cli):
    in_case(23)
    for name, pack in (("plain/X0{}", bytes), ("packed/X0{}.gz", gzip.compress)):
        for week in (1, 2):
            write(name.format(week), pack(Path("X01").read_bytes()))
        folder = name.partition("/")[0]
        assert optimum(cli, f"topo.txt {folder}").json["mlu"] == pytest.approx([0.4, 0.2] * 2)


TRIANGLE = "source,target,capacity\n0,1,100\n1,2,100\n0,2,50\n"


@pytest.mark.parametrize(
    ("name", "content"),
    [
        (
            "a.dot",
            'graph { edge [capacity=100]; 0 -- 1 -- 2; subgraph s { "0" -- 2:p [capacity=50] } }',
        ),
        ("a.txt", "3 3\n0 1 100\n1 2 100\n0 2 50\n"),
        ("a.txt", "3 1 3\n1\n0 1 100\n1 2 100\n0 2 50\n"),
        (
            "a.json",
            json.dumps(
                [
                    {"from": a, "to": b, "bw": c}
                    for a, b, c in ((0, 1, 100), (1, 2, 100), (0, 2, 50))
                ]
            ),
        ),
    ],
)
def test_other_topologies_of_these_kinds(cli, name, content):
    write(name, content), write("d.csv", "source,target,demand\n0,2,90\n")
    assert optimum(cli, f"{name} d.csv").json["mlu"] == pytest.approx([0.6])


@pytest.mark.parametrize(
    "content",
    [
        [{"src": 0, "dst": 2, "demand": 90}],
        {"traffic": [{"src": 0, "dst": 2, "rate": x, "name": f"n{x}"} for x in (60, 30)]},
        {"0": {"2": 90}},
        [[0, 0, 90], [0, 0, 0], [0, 0, 0]],
    ],
)
def test_demands_in_json(cli, content):
    write("links.csv", TRIANGLE), write("d.json", json.dumps(content))
    assert optimum(cli, "links.csv d.json").json["mlu"] == pytest.approx([0.6])


@pytest.mark.parametrize(
    "content",
    [
        {"0": {"2": [[0, 1, 2]]}},
        {"(0, 2)": [[[0, 1], [1, 2]]]},
        {"paths": ["0-1-2"]},
        [[0, 1, 2]],
    ],
)
def test_paths_in_json(cli, content):
    write("links.csv", TRIANGLE), write("d.csv", "source,target,demand\n0,2,90\n")
    write("p.json", json.dumps(content))
    assert optimum(cli, "links.csv d.csv --paths p.json").json["mlu"] == pytest.approx([0.9])


def test_harps_pairs_may_be_numpy_scalars(cli):
    in_case(20)
    pairs = Path("project/pairs/toy/t1.pkl")
    write(pairs, pickle.dumps([tuple(map(np.int64, p)) for p in pickle.loads(pairs.read_bytes())]))
    assert optimum(cli, "project").json["mlu"] == pytest.approx([0.6])


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.csv", f"{TRIANGLE}\nsrc,dst,demand\n0,2,90\n", "several tables"),
        ("a.txt", "3 4\n0 1 100\n1 2 100\n0 2 50\n", "counts 4 links, but 3 follow"),
        ("a.dot", "digraph { a -> ", "DOT"),
        ("a.csv", "target,capacity\na,5\nb,5\n", "no header names"),
        ("a.parquet", "PAR1", "PARQUET files are not read"),
        ("a.csv", "source,target,capacity_x,capacity_y\na,b,1,2\n", "could both be the capacity"),
    ],
)
def test_other_refusals_of_these_kinds(cli, name, content, message):
    assert message in cli("paths", "--topo", write(name, content)).err
