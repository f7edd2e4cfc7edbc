"""What changes the answer is stated or asked for: in flags, in cards and in Python alike."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tebench
from helpers import in_case, write

LINKS = "source,target,capacity_gbps\na,b,10\n"
FACTORS = {"bps": 1, "kbps": 1e3, "Mbit/s": 1e6, "G": 1e9, "MB/s": 8e6}


@pytest.mark.parametrize(
    ("topo", "traffic", "side", "unit", "mlus"),
    [
        ("a_links.csv", "a_d.csv", "demand", "kbps", [1 / 3]),
        ("b_links.csv", "b_d.csv", "capacity", "kbps", [1 / 30]),
        ("c_links.csv", "c_fold", "demand", "Mbps", [0.3] * 3),
        ("d.json", "d_d.csv", "capacity", "Gbps", [0.6]),
        ("links.tsv", "busy.txt", "demand", "kbps", [0.2]),
    ],
)
def test_a_missing_unit_is_asked_for_with_its_flag(cli, topo, traffic, side, unit, mlus):
    in_case(22)
    sections = f'name = "Ours"\n[graph]\nfile = "{topo}"\n{{capacity}}\n'
    sections += f'[traffic]\nfiles = ["{traffic}"]\n{{demand}}\n'
    card = write("card.toml", sections.format(capacity="", demand=""))
    for files in (("--topo", topo, "--traffic", traffic), ("--topo", card)):
        for command in ("optimum", "route"):
            refused = cli(command, *files)
            assert refused.code == 2 and f"--{side}-unit {unit}" in refused.err
        answer = cli("optimum", *files, f"--{side}-unit", unit, "--json").json
        assert answer["mlu"] == pytest.approx(mlus)
    write(card, sections.format(**{"capacity": "", "demand": "", side: f'{side}_unit = "{unit}"'}))
    assert cli("optimum", "--topo", card, "--json").json["mlu"] == pytest.approx(mlus)


@given(*[st.sampled_from(list(FACTORS))] * 2, *[st.sampled_from(["header", "cell", "flag"])] * 2)
def test_a_unit_counts_wherever_it_is_stated(of_links, of_demands, links_at, demands_at):
    def table(role, number, unit, place):
        header, cell = f" ({unit})" * (place == "header"), f" {unit}" * (place == "cell")
        return write(f"{role}.csv", f"source,target,{role}{header}\na,b,{number}{cell}\n")

    if "G" in (links_at == "header" and of_links, demands_at == "header" and of_demands):
        return  # One letter in a header is no unit.
    dataset = tebench.load_dataset(
        table("capacity", 10, of_links, links_at),
        table("demand", 4, of_demands, demands_at),
        capacity_unit=of_links if links_at == "flag" else "Tbps",
        demand_unit=of_demands if demands_at == "flag" else "Tbps",
    ).with_known_scale()
    assert dataset.paths.topology.capacity[0] == 10 * FACTORS[of_links]
    assert dataset.traffic.matrix(0)[0, 1] == 4 * FACTORS[of_demands]


def test_only_what_depends_on_the_scale_needs_it(cli):
    trace = np.random.default_rng(0).uniform(1, 2, (20, 2, 2))
    np.save("trace.npy", trace)
    files = ("--topo", write("links.csv", LINKS), "--traffic", "trace.npy")
    run = ("run", "--method", "uniform", "--no-references", *files)
    assert cli(*run).code == cli("paths", *files).code == 0
    assert "--demand-unit Gbps" in cli(*run, "--objective", "flow").err
    assert cli(*run, "--objective", "flow", "--load", 2).code == 0
    with pytest.raises(tebench.TebenchError, match="--demand-unit"):
        tebench.load_dataset("links.csv", trace).with_objective("flow")
    stated = tebench.load_dataset("links.csv", trace, demand_unit="2.5kbps")
    assert stated.traffic.matrix(3)[0, 1] == 2500 * trace[3, 0, 1]
    assert "no unit of rate" in cli("paths", *files, "--demand-unit", "furlongs").err


def test_a_cards_unit_or_scale_is_for_its_own_traffic(cli):
    write("links.csv", LINKS), write("d.csv", "source,target,demand\na,b,4\n")
    for field in ("scale = 1e9", 'demand_unit = "Gbps"'):
        card = f'name = "A"\n[graph]\nfile = "links.csv"\n[traffic]\nfiles = ["d.csv"]\n{field}'
        command = ("optimum", "--topo", write("card.toml", card), "--json")
        assert cli(*command).json["mlu"] == pytest.approx([0.4])
        assert "--demand-unit" in cli(*command, "--traffic", "d.csv").err


def test_a_flag_gives_an_embedded_graph_its_unit(cli):
    write("d.csv", "source,target,demand\nATLAM5,ATLAng,5G\n")
    command = ("optimum", "--topo", "sndlib/abilene", "--traffic", "d.csv", "--json")
    assert "--capacity-unit" in cli(*command).err
    assert cli(*command, "--capacity-unit", "Mbps").json["mlu"] == pytest.approx([0.5])
