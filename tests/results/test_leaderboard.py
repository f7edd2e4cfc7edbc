import csv
import html
import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from markdown_it import MarkdownIt

from helpers import ROOT, SMALL, write
from tebench.results.leaderboard.board import build_board
from tebench.results.record import Distribution, Environment, Record, ScenarioResult
from tebench.results.store import save_record

AWKWARD = "=<img src=x onerror=alert(1)></script>|a_b&%$#{}~^\\input [é中]*"


def record(method, score=None, seed=0, hardware="Box", **fields):
    """A made-up record, for testing the tables alone."""
    values = np.array([score or 1.0])
    result = ScenarioResult(
        normalized_mlu=Distribution.of(values), per_snapshot=values.tolist(), optimum_gap=0
    )
    defaults = {
        "status": "ok",
        "dataset": "Net",
        "dataset_fingerprint": "f1",
        "predictor": "exact",
        "scenarios": {"base": result} if score else {},
        "references": {"base": {"uniform": Distribution.of(values * 0 + 2), "static": None}},
        "inference_seconds": 0.001 * len(method),
        "peak_memory_bytes": 2**20,
        "steps_taken": 5,
        "curve": [(0.1, 2.0), (1.0, 1.5)],
    }
    environment = Environment(hardware=hardware, device="cpu", backend="numba", threads=2)
    return Record(method=method, seed=seed, environment=environment, **(defaults | fields))


def rows_of(records, **options):
    return {row.label: row for row in build_board(records, **options).tables[0].rows}


def test_intervals_best_and_ties():
    scores = {"a": (1.10, 1.11, 1.12), "b": (1.12, 1.13, 1.14), "c": (1.30, 1.31, 1.32)}
    rows = rows_of(
        [record(m, s, seed) for m, three in scores.items() for seed, s in enumerate(three)]
    )
    # Student's t for two degrees of freedom is 4.303, and the standard deviation is 0.01.
    assert (rows["a"].mean, rows["a"].interval) == pytest.approx(
        (1.11, 4.303 * 0.01 / 3**0.5), rel=1e-3
    )
    assert [rows[method].mark for method in "abc"] == ["best", "tie", ""]


def test_failed_missing_and_inapplicable_runs_and_the_references_are_shown():
    rows = rows_of(
        [
            record("a", 1.1),
            record("b", status="timeout"),
            record("c", 1.2, dataset_fingerprint="f2"),
        ]
    )
    assert {label: row.status for label, row in rows.items()} == {
        **{"a": "ok", "b": "timeout", "c": "missing"},
        **{"uniform": "ok", "static": "not_applicable", "shortest": "missing", "lp": "missing"},
        "fixed": "missing",
    }


def test_a_failure_loses_in_the_ranking_and_an_inapplicable_run_does_not():
    ranking = build_board(
        [record("a", 1.1), record("b", status="failed"), record("c", status="not_applicable")]
    ).ranking
    assert [(s.label, s.win_rate) for s in ranking] == [("a", 1), ("uniform", 0.5), ("b", 0)]


def test_a_row_shows_how_far_training_got():
    flat = {"curve": [(0.0, 2.0), (1.0, 2.5)]}
    rows = rows_of(
        [record("a", 1.1, seed, steps_taken=steps) for seed, steps in enumerate((4, 90, 7))]
        + [record("b", 2.0, 0, **flat), record("b", 1.5, 1)]
    )
    assert (rows["a"].steps, rows["a"].notes) == (7, [])
    assert rows["b"].notes == ["1 seed(s) never improved on the untrained model"]


def test_costs_from_other_hardware_are_left_out():
    records = [record("a", 1.1), record("b", 1.2), record("c", 1.05, hardware="Other")]
    assert [rows_of(records)[m].inference_seconds for m in "ac"] == [0.001, None]
    assert [rows_of(records, hardware="other")[m].inference_seconds for m in "ac"] == [None, 0.001]


@pytest.mark.parametrize(
    "difference",
    [
        {"time_budget": 9.0},
        {"converge": True},
        {"method_code": "new"},
        {"config": {"width": 2}},
        {"started_from": "Elsewhere"},
    ],
)
def test_runs_that_differ_in_more_than_the_seed_are_not_pooled(difference):
    rows = rows_of([record("a", 1.1), record("a", 1.3, seed=1, **difference)])
    assert sorted(row.mean for row in rows.values() if row.method == "a") == [1.1, 1.3]


def test_a_grid_is_chosen_by_validation_and_not_by_test():
    grid = [
        record("a", test, config={"w": w}, searched=["w"], curve=[(0, 2), (1, valid)])
        for w, valid, test in ((1, 1.2, 1.4), (2, 1.3, 1.1))
    ]
    assert rows_of(grid)["a"].mean == 1.4
    assert rows_of(grid)["a"].notes == ["w=1, chosen from 2 on validation"]
    assert rows_of(grid[1:])["a"].notes == ["w=2"]


def test_a_target_met_before_the_first_step_took_no_time():
    reached = {"2": 0.1, "1.5": 1.0, "1.1": None}
    row = rows_of([record("a", 1.4, time_to_performance=reached)])["a"]
    assert row.time_to_performance == {"2": 0, "1.5": 1.0, "1.1": np.inf}


@pytest.fixture
def folder():
    made = [
        record("plain", 1.1),
        record(AWKWARD, 1.2),
        record("plain", 1.3, dataset=AWKWARD, dataset_fingerprint="f2"),
    ]
    for number, one in enumerate(made):
        save_record(one, Path(f"runs/{number}.json"))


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
        pytest.skip("needs pdflatex, with booktabs and geometry")
    cli("leaderboard", "--out", "board.tex")
    for source in ("board.tex", ROOT / "leaderboard/tables/leaderboard.tex"):
        result = subprocess.run(
            ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", source],
            capture_output=True,
            text=True,
            errors="replace",
        )
        assert result.returncode == 0, result.stdout[-2000:]
    assert "Overfull" not in result.stdout, "a committed table is wider than the page"


def test_the_page_in_a_browser(cli, folder):
    playwright = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("needs chromium on PATH")
    cli("leaderboard", "--out", "board.html")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(
            executable_path=chromium, args=["--host-resolver-rules=MAP * ~NOTFOUND"]
        )
        page, faults, requests = (
            browser.new_page(viewport={"width": 360, "height": 700}, offline=True),
            [],
            [],
        )
        page.on("pageerror", lambda error: faults.append(error))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(Path("board.html").resolve().as_uri())
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        page.select_option("[name=dataset]", "Net")
        shown = page.locator(".result:visible")
        assert shown.count() == 1 and shown.locator("svg").count() == 3
        for _ in range(2):
            shown.get_by_role("button", name="Mean").click()
        names = shown.locator("tbody tr:visible td:first-child")
        assert names.all_text_contents()[:3] == ["uniform", AWKWARD, "plain"]
        page.fill("[name=method]", "pla")
        assert names.all_text_contents() == ["plain"]
        assert not faults and len(requests) == 1 and not page.locator("img").count()


def test_verify_accepts_a_true_record_and_catches_an_edited_one(cli):
    cli("run", "--method", "geminet", "--topo", SMALL, "--steps", 10, "--scenario", "failures:1")
    assert cli("leaderboard", "--verify").code == 0
    path = next(Path("runs").glob("*.json"))
    content = json.loads(path.read_text())
    content["scenarios"]["failures:1"]["normalized_mlu"]["mean"] -= 0.001
    path.write_text(json.dumps(content))
    result = cli("leaderboard", "--verify")
    assert result.code == 1 and "differs" in result.out and "failures:1" in result.out


def test_verify_checks_the_references_too(cli):
    cli("run", "--method", "shortest", "--topo", SMALL)
    path = next(Path("runs").glob("*.json"))
    content = json.loads(path.read_text())
    content["references"]["base"]["fixed"]["mean"] += 0.01
    path.write_text(json.dumps(content))
    result = cli("leaderboard", "--verify")
    assert result.code == 1 and "the reference fixed differs" in result.out


def test_a_stored_score_below_one_is_no_result():
    rows = rows_of([record("a", 0.9), record("b", 1.2)])
    assert (rows["a"].status, rows["b"].mark) == ("failed", "best")


def test_verify_runs_a_method_file_only_when_told_to(cli):
    cli("new", "mine")
    cli("run", "--method", "mine.py", "--topo", SMALL, "--steps", 3)
    assert "unverified" in cli("leaderboard", "--verify").out
    assert cli("leaderboard", "--verify", "--method", "mine.py").code == 0
