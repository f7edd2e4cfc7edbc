"""Routes never harm a file, never use a path that is not theirs, and cost what the demand does."""

import json
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import tebench
from helpers import SMALL, in_case, write
from tebench.data import assembly


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    "command",
    [
        "--topo c.toml --out d.csv",
        "--topo c.toml --out c.toml",
        "--topo links.csv --traffic fold --out fold/t2.csv",
        "--topo links.csv+k3 --traffic fold/t1.csv --out links.csv",
        "--topo links.csv --traffic d.csv --out alias.csv",
        "--topo links.csv --traffic t.npy --out t.npy",
    ],
)
def test_no_input_is_replaced(cli, command):
    in_case(1, "routes")
    np.save("t.npy", np.ones((4, 4))), Path("alias.csv").symlink_to("d.csv")
    before, result = contents(), cli("route", *command.split(), "--demand-unit", "Gbps")
    assert result.code == 2 and "overwrite an input" in result.err and contents() == before


def test_no_record_or_model_is_replaced_but_earlier_routes_are(cli):
    cli("run", "--method", "geminet", "--topo", SMALL, "--steps", 1, "--no-references")
    before = contents()
    for file in before:
        for command in (("route", "--topo", SMALL), ("leaderboard", "runs", "--format", "csv")):
            assert "overwrite" in cli(*command, "--out", file).err
    assert len(before) == 2 and contents() == before
    assert [cli("route", "--topo", SMALL, "--out", "r.json").code for _ in range(2)] == [0, 0]


def test_only_the_files_paths_carry_traffic(cli):
    in_case(2, "routes")
    files = ("routes.csv", "--topo", "l.csv", "--traffic", "d.csv")
    report = cli("score", *files, "--fail", "A > B", "--json").json
    assert (report["mlu"], report["cut_off_demand"]) == pytest.approx((0.8, 0.2))


def test_one_file_and_one_failure_give_one_mlu(cli):
    table = cli("route", "--topo", SMALL, "--out", "r.csv", "--each-failure", "--json").json
    for row in table["failures"][::3]:
        for more in ((), ("--k", 1), ("--k", 12)):
            found = cli("score", "r.csv", "--topo", SMALL, *more, "--fail", row["link"], "--json")
            expected = row["rescaled_mlu"], row["rescaled_cut_off"]
            assert (found.json["mlu"], found.json["cut_off_demand"]) == pytest.approx(expected)


def test_parallel_links_fail_one_at_a_time(cli):
    in_case(3, "routes")
    command = ("route", "--topo", "parallel.csv", "--traffic", "pd.csv", "--json")
    rows = {r["link"]: r["rerouted_mlu"] for r in cli(*command, "--each-failure").json["failures"]}
    assert [rows[f"A > B ({n} of 2)"] for n in (1, 2)] == pytest.approx([0.6, 0.6])
    assert cli(*command, "--fail", "A > B (2 of 2)").json["mlu"] == pytest.approx(0.6)
    assert cli(*command, "--fail", "A > B").json["mlu"] == pytest.approx(1.2)


def test_a_large_network_gets_routes_for_its_demands_alone(cli, monkeypatch):
    nx.write_edgelist(nx.random_regular_graph(3, 70, seed=0), "net.txt", data=False)
    write("d.csv", "source,target,demand\n" + "".join(f"{n},{n + 30},{n}\n" for n in range(1, 9)))
    files = ("--topo", "net.txt", "--traffic", "d.csv", "--json")
    whole = cli("route", *files).json
    monkeypatch.setattr(assembly, "IDLE_PAIRS_UP_TO", 69)
    sparse = cli("route", *files, "--out", "r.csv").json
    assert (whole["idle_pairs"], sparse["idle_pairs"], sparse["routed_pairs"]) == (4822, 0, 8)
    assert sparse["mlu"] == pytest.approx(whole["mlu"])
    assert cli("score", "r.csv", *files).json["mlu"] == pytest.approx(sparse["mlu"])


def test_control_characters_never_reach_the_terminal(cli):
    names = ["a\x1b[2J", "b\x9b31m", "c\u202e"]
    links = [{"source": a, "target": b} for a, b in zip(names, names[1:] + names[:1], strict=True)]
    write("net\x1b.json", json.dumps({"nodes": [{"id": n} for n in names], "links": links}))
    for more in (("--each-failure",), ("--fail", "x\x1b > y")):
        result = cli("route", "--topo", "net\x1b.json", *more)
        assert "\\x1b" in result.out + result.err
        assert not set(result.out + result.err) & set("\x1b\x9b\u202e")


def test_a_long_name_breaks_no_file_name(cli):
    graph = nx.cycle_graph(4)
    graph.name = "\N{MATHEMATICAL BOLD CAPITAL A}" * 300
    record = tebench.run("uniform", tebench.load_dataset(graph), out="runs", no_references=True)
    assert record.status == "ok" and len(list(Path("runs").glob("*.json"))) == 1
    assert cli("route", "--topo", SMALL, "--out", "x" * 300 + ".csv").code == 2
