"""`tebench bench`, and tables for a paper."""

import shutil
from pathlib import Path

import pytest

from helpers import SMALL, compiled, method_file, write
from tebench.data import download
from tebench.experiments import bench
from tebench.experiments.sweeps.jobs import searches_of
from tebench.experiments.sweeps.suite import built_in_suites, read_suite
from tebench.experiments.sweeps.sweep import Sweep
from tebench.running.spec import RunOptions

BRIEF = "    class Options(tebench.Options):\n        steps: int = 5\n"


def test_bench_uses_what_it_has_and_resumes(cli, monkeypatch):
    def offline(card, name):
        raise download.Unavailable(f"{card.name} needs the file {name}.")

    monkeypatch.setattr(download, "_fetch", offline)
    monkeypatch.setattr(bench, "EMBEDDED", SMALL)
    file = method_file("return problem.softmax(logits)", "my_idea.py", BRIEF)
    result = cli("bench", file, "--out", "out")
    assert result.code == 0, result.err
    assert result.err.index("This should take about") < result.err.index("[1/2]")
    page = Path("out/report.html").read_text()
    assert "my_idea.py (untuned)" in page and "KDL-hard is missing" in page
    parts = ("main", "predicted", "costs", "scenarios", "curves", "cdf", "scaling")
    assert all(Path(f"out/{part}.pdf").read_bytes().startswith(b"%PDF") for part in parts)
    again = cli("bench", file, "--out", "out").err
    assert again.count("2 finished, 0 to do") == 2
    if shutil.which("pdflatex"):
        assert "Overfull" not in compiled(*(Path(f"out/{part}.tex") for part in parts))


def test_full_effort_is_what_core_does(mirror):
    core = read_suite(built_in_suites()["core"])
    own = [
        block.but(methods=["geminet"], datasets=["Abilene"], ranked=[])
        for block in core.runs
        if "geminet" in block.methods and "Abilene" in block.datasets
    ]
    sweep = Sweep("core", searches_of(core.but(runs=own), Path()), Path("none"))
    work = bench.Bench("geminet", "full", ["abilene"], RunOptions(), Path("out"))
    assert [job.key for job in work.sweep.jobs] == [job.key for job in sweep.jobs]
    assert len(sweep.jobs) == 21


@pytest.mark.parametrize(
    ("arguments", "words"),
    [(("--effort", "fast"), "quick"), (("--effort", "full", "--dataset", "B4"), "dataset in core")],
)
def test_a_mistake_is_named(cli, arguments, words):
    result = cli("bench", "geminet", *arguments)
    assert result.code == 2 and words in result.err


def test_an_ablation_keeps_every_setting_under_the_reader_s_names(cli):
    suite = (
        f'[[runs]]\nmethods = ["dual-descent"]\ndatasets = ["{SMALL}"]\nscenarios = ["shuffle"]\n'
        "[runs.grid.dual-descent]\niterations = [1, 2, 9]\n"
    )
    assert "They should take about" in cli("sweep", write("a.toml", suite), "--dry-run").err
    assert cli("sweep", "a.toml").code == 0

    def names(*more):
        table = cli("leaderboard", "runs", "--format", "markdown", "--no-references", *more).out
        return sorted(
            line.split("|")[1].strip()
            for line in table.splitlines()[6:]
            if "| 1" in line or "| **" in line
        )

    assert (
        names("--view", "summary") == names("--view", "scenarios") == ["dual-descent (by tebench)"]
    )
    renames = ("--rename", "dual-descent=DD", "--rename", "dual-descent (iterations=9)=Full")
    assert names("--view", "summary", "--all-settings", *renames) == [
        "DD (iterations=1)",
        "DD (iterations=2)",
        "Full",
    ]
    for flag, words in (("dual=D", "dual-descent"), ("lp", "OLD=NEW"), ("lp=fixed", "2 rows")):
        result = cli("leaderboard", "runs", "--rename", flag)
        assert result.code == 2 and words in result.err
