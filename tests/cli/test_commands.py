import subprocess
import sys

import pytest

from helpers import SMALL, write

RUN = ("run", "--method", "geminet", "--topo", SMALL)


@pytest.mark.parametrize("arguments", [["--help"], ["run", "--help"]])
def test_help_imports_no_torch(arguments):
    result = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "tebench", *arguments],
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0 and "Usage" in result.stdout
    assert (
        "typer" in result.stderr and "torch" not in result.stderr and "numba" not in result.stderr
    )


def test_a_run_prints_nothing_of_its_libraries_own():
    run = ["run", "--method=harp", "--topo=topozoo/Abilene", "--steps=1", "--no-references"]
    result = subprocess.run([sys.executable, "-m", "tebench", *run], capture_output=True, text=True)
    assert result.returncode == 0 and "Normalized MLU" in result.stdout
    assert "torch.jit" not in result.stderr and "leaked" not in result.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("run", "--method", "gemnet", "--topo", SMALL), "Did you mean geminet"),
        (("run", "--method", "lp", "--topo", "cogentko"), "Did you mean Cogentco"),
        (("run", "--method", "lp", "--topo", "absent.json"), "no such file"),
        (("run", "--topo", SMALL), "--method"),
        ((*RUN, "--set", "iteration=3"), "Did you mean iterations"),
        ((*RUN, "--set", "iterations=many"), "iterations: Input should be a valid integer"),
        ((*RUN, "--set", "iterations"), "key=value"),
        ((*RUN, "--batch-size", 0), "batch_size"),
        ((*RUN, "--time-budget", -1), "time_budget"),
        ((*RUN, "--scenario", "storm"), "shuffle, capacity, failures:N"),
        ((*RUN, "--scenario", "failures:15"), "has 14"),
        ((*RUN, "--predictor", "arima"), "movavg"),
        ((*RUN, "--device", "cuda:99"), "--device cpu"),
        ((*RUN, "--backend", "jax"), "numba"),
        ((*RUN, "--memory-limit", "lots"), "8GiB"),
        ((*RUN, "--from", "absent.safetensors"), "no such model"),
        ((*RUN, "--out", "taken/out"), "--out"),
        (("optimum", "--topo", SMALL, "--snapshots", "900:901"), "0:400"),
        (("optimum", "--topo", SMALL, "--solver", "cplex"), "highs"),
        (("paths", "--topo", SMALL, "--k", 1000), "from 1 to 64"),
        (("datasets", "zzz"), "sndlib"),
        (("study", "partition", "--method", "geminet", "--topo", SMALL), "Did you mean partitions"),
        (("sweep", "quik"), "Did you mean quick"),
        (("leaderboard", "absent"), "no folder"),
        (("leaderboard", ".", "--format", "word"), "latex"),
    ],
)
def test_bad_input_gets_a_message(cli, arguments, message):
    write("taken", "a file")
    result = cli(*arguments)
    assert (result.code, result.out) == (2, "") and message in result.err


def test_the_summary_shows_references_and_costs(cli):
    shown = cli(*RUN, "--steps", 2).out
    for part in (
        "geminet",
        "shortest",
        "uniform",
        "lp",
        "Peak memory",
        "Time-to-performance",
        "generated (gravity)",
    ):
        assert part in shown


def test_the_dataset_list_says_what_is_generated_and_available(cli, monkeypatch, empty_cache):
    monkeypatch.delenv("TEBENCH_DATA", raising=False)
    rows = {row["name"]: row for row in cli("datasets", "--json").json["datasets"]}
    assert (rows["KDL"]["graph"], rows["KDL"]["traffic"], rows["KDL"]["available"]) == (
        "measured",
        "generated (gravity)",
        False,
    )
    assert (rows["KDL-like"]["graph"], rows["KDL-like"]["available"]) == ("generated", True)
    assert "sndlib/geant" in cli("datasets", "sndlib").out
