import csv
import html
import shutil
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from markdown_it import MarkdownIt

from helpers import ROOT, SMALL, compiled, write
from made_up import AWKWARD, record, store
from tebench.leaderboard import distributions
from tebench.leaderboard.board import build_board
from tebench.leaderboard.entrants import Name
from tebench.leaderboard.tradeoff import Point, draw_tradeoff, tradeoff
from tebench.records.record import Record
from tebench.system.figures import figure


@pytest.fixture
def folder():
    store([record("plain", 1.1), record(AWKWARD, 1.2), record("plain", 1.3, task=AWKWARD)])


def read_csv(cli, *arguments):
    return list(csv.DictReader(cli("leaderboard", *arguments, "--format", "csv").out.splitlines()))


def test_the_summary_is_one_table_of_methods_and_datasets(cli):
    store(
        [
            record("geminet-plus", 1.2, task="P", fixed=1.005),
            record("geminet-plus", 1.01, task="Q", fixed=1.3),
            record("b", 1.1, task="P", stopped_by="time"),
            record("b", seed=1, task="P", status="diverged"),
            record("b", status="out_of_memory", task="Q", references={}),
        ]
    )
    lines = cli("leaderboard", "--view", "summary", "--format", "markdown").out.splitlines()
    assert [line for line in lines if line.startswith("|")] == [
        "| Method | P† | Q |",
        "| --- | --: | --: |",
        "| geminet-plus (by tebench) | 1.2000 | **1.0100** |",
        r"| b | **1.1000\*‡** | too large |",
        "| fixed | 1.0050 | 1.3000 |",
        "| uniform | 2.0000 | 2.0000 |",
    ]
    assert "Stopped by" not in cli("leaderboard").out
    assert "Stopped by" in cli("leaderboard", "--view", "tables").out
    assert read_csv(cli, "--metric", "inference")[1] == {
        "method": "b",
        "P": "0.001",
        "Q": "",
        "track": "exact",
    }


def test_a_lead_within_noise_is_said_to_be(cli):
    scores = {"a": (1.10, 1.12, 1.14), "b": (1.11, 1.12, 1.15), "c": (1.3, 1.3, 1.3)}
    store([record(m, s, seed) for m, own in scores.items() for seed, s in enumerate(own)])
    page = cli("leaderboard", "--format", "html").out
    assert "Best: a, 12.00% from optimal, within noise of b." in page
    assert page.count("<td>within noise of") == page.count("<td>within noise of a</td>") == 1


def test_a_lead_names_the_tasks_that_it_rests_on(cli):
    store([record("a", 1.1, task="P", fixed=1.005), record("a", 1.1, task="Q", fixed=1.3)])
    assert "Ranked on: Q.</p>" in cli("leaderboard", "--format", "html").out


@pytest.mark.parametrize("decades", [0, 2, 4, 7])
@pytest.mark.parametrize("inches", [4.0, 7.4])
def test_the_plots_times_do_not_collide(inches, decades):
    found = tradeoff(build_board([record("a", 1.1)]))
    name = found.points[0].name
    points = [Point(name, 3e-6, 0.1), Point(name, 3e-6 * 10**decades, 0.01)]
    with figure(size=(inches, 4)) as drawing:
        draw_tradeoff(drawing, found._replace(points=points))
        drawing.draw_without_rendering()
        (axes,) = drawing.axes
        low, high = axes.get_xlim()
        shown = [t for t in axes.get_xticklabels() if low / 2 < t.get_position()[0] < high * 2]
        boxes = [tick.get_window_extent().padded(2) for tick in shown]
    assert len(boxes) >= 2
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))


def test_the_plot_names_a_method_that_was_timed_elsewhere(cli):
    store([record("a", 1.1), record("b", 1.2), record("failed", status="diverged")])
    command = ("leaderboard", "--view", "summary", "--out", "plot.svg")
    assert cli(*command).code == 0 and "Not drawn" not in Path("plot.svg").read_text()
    store([record("c", 1.05, hardware="Other")])
    assert cli(*command).code == 0
    assert "comparable time on some task: c -->" in Path("plot.svg").read_text()


def test_a_short_run_from_elsewhere_shows_its_own_training(cli):
    store([record(method, 1.1, time_budget=20.0, stopped_by="time") for method in "ab"])
    store([record("c", 1.2, hardware="Mine", time_budget=3.0, stopped_by="time")], "mine")
    page = cli("leaderboard", "runs", "mine", "--format", "markdown").out.splitlines()
    (own,) = (line for line in page if line.startswith("| c |") and "limited" in line)
    assert "| 5 | time |" in own and "limited to 3 s" in own
    assert all(line.startswith("|") for line in page if "20 s" in line)


def test_filters_choose_datasets_methods_and_tracks(cli):
    made = [record(m, 1.1, task=task) for m in "ab" for task in ("P", "Q+load2")]
    store([*made, record("a", 1.1, task="P", predictor="movavg")])

    def shown(*filters):
        rows = read_csv(cli, *filters)
        return {(r["method"], r["dataset"], r["track"]) for r in rows if r["reference"] == "False"}

    assert shown("--dataset", "q", "--only", "B") == {("b", "Q+load2", "exact")}
    assert shown("--track", "predicted") == {("a", "P", "predicted")}
    assert "uniform" in cli("leaderboard", "--only", "a").out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--view", "sumary"), "Did you mean summary"),
        (("--metric", "p9"), "p99"),
        (("--only", "plane"), "Did you mean plain"),
        (("--dataset", "Nat"), "Did you mean Net"),
        (("--scenario", "shuffle"), "base"),
        (("--only", AWKWARD, "--dataset", AWKWARD), "Leave one out"),
        (("--view", "cdf", "--format", "latex"), "--out cdf.pdf"),
        (("--view", "tables", "--out", "tables.png"), "no figure"),
        (("--view", "tables", "--metric", "p99"), "--metric"),
        (("absent",), "no folder absent"),
    ],
)
def test_a_mistake_is_named(cli, folder, arguments, message):
    result = cli("leaderboard", "runs", *arguments)
    assert result.code == 2 and message in result.err


@pytest.mark.parametrize("view", ["cdf", "summary"])
def test_a_figure_names_the_methods(cli, folder, view):
    assert cli("leaderboard", "--view", view, "--dataset", "Net", "--out", "plot.svg").code == 0
    drawn = Path("plot.svg").read_text()
    assert "<!-- plain -->" in drawn and ("<!-- uniform -->" in drawn) == (view == "cdf")


def test_a_reference_is_drawn_alike_from_its_own_run_and_from_beside_another(cli):
    own, other = (
        Record(**cli("run", "--method", method, "--topo", SMALL, "--json").json)
        for method in ("uniform", "ecmp")
    )
    scores, shares = distributions.cumulative(build_board([other]).tables[0].row(Name("uniform")))
    assert (shares[0], shares[-1]) == (0, 1) and len(shares) > 20
    expected = np.quantile(own.scenarios["base"].per_snapshot, shares)
    assert scores == pytest.approx(expected, abs=1e-5)


def test_damaged_and_newer_records_are_named_and_skipped(cli, folder):
    write("runs/cut.json", Path("runs/0.json").read_text()[:50])
    write("runs/newer.json", '{"schema_version": 99}')
    result = cli("leaderboard")
    assert result.code == 0 and "1.1000" in result.out
    assert "cut.json" in result.err and "newer.json: a newer record" in result.err


def test_names_stay_text_in_csv_and_markdown(cli, folder):
    assert f"'{AWKWARD}" in [
        row["method"]
        for row in csv.DictReader(cli("leaderboard", "--format", "csv").out.splitlines())
    ]
    page = (
        MarkdownIt("commonmark")
        .enable("table")
        .render(cli("leaderboard", "--format", "markdown").out)
    )
    assert f"<td>{html.escape(AWKWARD, quote=False)}</td>" in page and "<img" not in page


def test_the_latex_compiles(cli, folder):
    if not shutil.which("pdflatex"):
        pytest.skip("needs pdflatex, with booktabs and graphicx")
    cli("leaderboard", "--out", "board.tex")
    committed = Path(shutil.copy(ROOT / "leaderboard/tables/leaderboard.tex", "."))
    log = compiled(Path("board.tex"), committed)
    assert "Overfull" not in log and "too large" not in log, "a table does not fit its page"


@pytest.mark.parametrize("spread", [0, 0.5])
def test_a_crowd_has_every_label_in_the_frame_and_none_under_another(spread):
    random, found = np.random.default_rng(0), tradeoff(build_board([record("a", 1.1)]))
    places = 10 ** random.normal(-2, spread, (20, 2))
    points = [Point(Name(f"method {n}"), *place) for n, place in enumerate(places)]
    with figure(size=(6.4, 4.4)) as drawing:
        draw_tradeoff(drawing, found._replace(points=points))
        drawing.draw_without_rendering()
        (axes,) = drawing.axes
        boxes = [label.get_window_extent() for label in axes.texts]
    assert len(boxes) == 20
    assert all(axes.bbox.contains(*box.min) and axes.bbox.contains(*box.max) for box in boxes)
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))


def test_a_score_of_an_earlier_revision_is_marked_even_when_the_later_is_filtered_out(cli):
    store([record("a", 1.2, task="P", revision=1), record("a", 1.1, task="Q", revision=2)])
    tables = cli("leaderboard", "--format", "markdown").out
    assert "| a | **1.2000§** | **1.1000** |" in tables
    assert "an earlier revision on 1 task(s)" in tables
    assert "1.2000§" in cli("leaderboard", "--dataset", "P").out
