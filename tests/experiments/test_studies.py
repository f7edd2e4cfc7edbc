from pathlib import Path

import pytest

from helpers import SMALL

MLU = "Mean normalized MLU"
OTHER = "sndlib/polska"


@pytest.fixture
def study(cli):
    def rows(name, *arguments):
        result = cli("study", name, "--topo", SMALL, *arguments, "--json")
        assert result.code == 0, result.err
        table, png, pdf = (Path(file).read_bytes() for file in result.json["files"])
        assert png.startswith(b"\x89PNG") and pdf.startswith(b"%PDF")
        assert len(table.splitlines()) == len(result.json["rows"]) + 1
        return result.json["rows"]

    return rows


def test_partitions(study):
    rows = study("partitions", "--method", "geminet", "--steps", 2)
    assert [row["Partitions S"] for row in rows] == [1, 2, 4, 8] * 2
    # Both series start from the one run on the whole matrix, and every other run is its own.
    assert rows[0][MLU] == rows[4][MLU] and len({row[MLU] for row in rows}) == 7


def test_data_share_with_a_users_method(study, cli):
    cli("new", "mine")
    assert len({row[MLU] for row in study("data-share", "--method", "mine.py", "--steps", 5)}) == 5


def test_studies_share_a_trained_model(study):
    geminet = ("--method", "geminet", "--steps", 60)
    steps = study("iterations", *geminet)
    assert len(steps) == 11 and steps[-1][MLU] < steps[0][MLU]
    moved = study("transfer", *geminet, "--topo", OTHER)
    assert moved[0][MLU] == pytest.approx(steps[-1][MLU]) and moved[1]["Tested on"] == OTHER
    surface = study("response", *geminet)
    assert surface[-1]["Price change Δλ"] > surface[24]["Price change Δλ"]
    assert len(list(Path("studies/runs").glob("*.json"))) == 1


def test_operators(study):
    rows = study("operators", "--method", "geminet", "--method", "geminet-path", "--steps", 2)
    assert [(row["Method"], row["Status"]) for row in rows] == [
        ("geminet", "ok"),
        ("geminet-path", "ok"),
    ]


def test_scaling_shows_what_cannot_run(study):
    rows = study("scaling", "--method", "lp", "--method", "redte", "--topo", OTHER)
    assert [(row["Nodes"], row["Status"]) for row in rows] == [
        (n, s) for n in (11, 12) for s in ("ok", "not_applicable")
    ]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("partitions", "tied to one graph"),
        ("iterations", "no iterations"),
        ("response", "no price update"),
    ],
)
def test_a_method_that_a_study_cannot_use_is_refused(cli, name, message):
    result = cli("study", name, "--method", "dote", "--topo", SMALL)
    assert result.code == 2 and message in result.err
