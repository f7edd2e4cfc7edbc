import csv
import json
from pathlib import Path

import pytest

from helpers import SMALL, write

NAMES = ["=SUM(1)", "+41 Zürich", "-a > b-", "@x,y\\", "'=quoted"]
TRIANGLE = ("--topo", "links.csv", "--traffic", "demand.csv")


@pytest.fixture(autouse=True)
def triangle():
    write("links.csv", "source,target,capacity\na,b,1\na,c,2\nb,c,5\n")
    write("demand.csv", "source,target,demand\na,c,6\n")


def test_routes_for_a_hand_worked_triangle(cli):
    report = cli(
        "route", *TRIANGLE, "--method", "lp", "--out", "routes.csv", "--plot", "net.png", "--json"
    ).json
    assert (report["mlu"], report["normalized_mlu"]) == pytest.approx((2, 1))
    assert {(link["source"], link["target"]) for link in report["busiest_links"][:2]} == {
        ("a", "b"),
        ("a", "c"),
    }
    rows = csv.DictReader(Path("routes.csv").read_text().splitlines())
    ratios = {
        row["path"]: float(row["ratio"])
        for row in rows
        if (row["source"], row["target"]) == ("a", "c")
    }
    assert ratios == pytest.approx({"a > c": 2 / 3, "a > b > c": 1 / 3})
    assert Path("net.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("out", ["routes.csv", "routes.tsv", "routes.json"])
@pytest.mark.parametrize("method", [["--method", "lp"], ["--method", "geminet-plus"], []])
def test_route_then_score_agree_whatever_the_names(cli, out, method):
    links = [
        {"source": a, "target": b, "capacity": 3 + i}
        for i, a in enumerate(NAMES)
        for b in NAMES[:i]
    ]
    write("net.json", json.dumps({"nodes": [{"id": name} for name in NAMES], "links": links}))
    routed = cli("route", "--topo", "net.json", *method, "--out", out, "--json").json
    scored = cli("score", "--topo", "net.json", out, "--json").json
    assert scored["mlu"] == pytest.approx(routed["mlu"], rel=1e-12)
    assert routed["method"] == (method[-1] if method else "solver")
    assert (
        1 <= scored["normalized_mlu"] <= routed["normalized_mlu"] + 1e-8
        and scored["normalized_mlu"] < 1.02
    )
    if out.endswith("csv"):
        cells = [
            cell
            for row in csv.reader(Path(out).read_text("utf-8-sig").splitlines())
            for cell in row
        ]
        assert "'=SUM(1)" in cells and not [cell for cell in cells if cell[0] in "=+-@"]


@pytest.mark.parametrize(
    "content",
    [
        "src;dst;route;split\na;c;a-c;0,5\na;c;a-b-c;0,5\n",
        'from,to,path,share\na,c,a->c,50%\na,c,"[a, b, c]",50%\n',
        '[{"source": "a", "target": "c", "path": "a c", "ratio": 0.5}, {"source": '
        '"a", "target": "c", "path": ["a", "b", "c"], "ratio": 0.5}]',
    ],
)
def test_another_programs_routes(cli, content):
    report = cli("score", *TRIANGLE, write("theirs.txt", content), "--json").json
    assert (report["mlu"], report["normalized_mlu"]) == pytest.approx((3, 1.5))


def test_paths_beyond_the_candidates_count_for_the_optimum_too(cli):
    routes = write("r.csv", "source,target,path,ratio\na,c,a > c,0.5\na,c,a > b > c,0.5\n")
    result = cli("score", *TRIANGLE, "--paths", write("t.txt", "a c:a-c"), routes, "--json")
    assert result.json["lower_bound"] == pytest.approx(2) and "not candidates" in result.err


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a,c,a > c,0.7", "line 2: the ratios from a to c sum to 0.7"),
        ("a,b,a > b,1", "no route"),
        ("a,c,a > b,1", "does not run from a to c"),
        ("a,c,a > c,-1", "zero or more"),
    ],
)
def test_bad_routes(cli, rows, message):
    result = cli("score", *TRIANGLE, write("r.csv", f"source,target,path,ratio\n{rows}\n"))
    assert result.code == 2 and message in result.err


def test_a_trained_model_routes_and_an_untrained_one_is_refused(cli):
    model = cli("run", "--method", "geminet", "--topo", SMALL, "--steps", 2, "--json").json[
        "model_file"
    ]
    assert cli("route", *TRIANGLE, "--from", f"runs/{model}", "--json").json["method"] == "geminet"
    assert "untrained" in cli("route", *TRIANGLE, "--method", "geminet").err
    assert "overwrite" in cli("route", *TRIANGLE, "--out", "links.csv").err


@pytest.mark.parametrize("option", [("--set", "iterations=20"), ("--predictor", "movavg")])
def test_what_only_a_method_can_use_needs_one(cli, option):
    result = cli("route", *TRIANGLE, *option)
    assert result.code == 2 and "--method geminet-plus" in result.err
