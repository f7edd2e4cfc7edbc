"""The committed suite, records, tables and README agree with each other."""

import csv
import math
import re
from itertools import product
from pathlib import Path

import pytest

from helpers import ROOT
from tebench.experiments.sweeps.suite import read_suite
from tebench.results.store import load_records

BOARD = ROOT / "leaderboard"


@pytest.fixture(scope="module")
def records():
    return list(load_records(BOARD / "records").values())


@pytest.mark.parametrize("suffix", ["md", "tex", "csv", "html"])
def test_the_committed_tables_match_the_committed_records(cli, suffix):
    result = cli("leaderboard", BOARD / "records", "--out", f"fresh.{suffix}")
    assert "Skipped" not in result.err
    same = (
        Path(f"fresh.{suffix}").read_bytes()
        == (BOARD / f"tables/leaderboard.{suffix}").read_bytes()
    )
    assert same, "run `make leaderboard`"


def test_every_run_of_core_has_one_record(records):
    found = [(r.method, r.dataset, r.predictor, r.seed, r.time_budget) for r in records]
    for block in read_suite(BOARD / "suites/core.toml").runs:
        for run in product(block.methods, block.datasets, block.predictors, block.seeds):
            choices = math.prod(map(len, block.grid.get(run[0], {}).values()))
            assert found.count((*run, block.time_budget)) == choices, run


def test_learned_methods_had_equal_time_on_each_dataset(records):
    trained = [record for record in records if record.steps_taken]
    for dataset in {record.dataset for record in trained}:
        budgets = {record.time_budget for record in trained if record.dataset == dataset}
        assert len(budgets) == 1 and None not in budgets, dataset


def test_the_readme_repeats_the_tables_figures():
    with (BOARD / "tables/leaderboard.csv").open(encoding="utf-8") as file:
        shown = {
            (row["method"], row["dataset"]): f"{float(row['mean']):.3f}"
            if row["mean"]
            else {"out_of_memory": "too large", "not_applicable": "n/a"}.get(row["status"])
            for row in csv.DictReader(file)
            if (row["predictor"], row["scenario"]) == ("exact", "base")
        }
    readme = (ROOT / "README.md").read_text("utf-8")
    table = re.search(r"^\| Method \|.*?\n\n", readme, re.MULTILINE | re.DOTALL)[0]
    header, _, *rows = (line.strip("| ").split(" | ") for line in table.strip().splitlines())
    datasets = [title.split(",")[0] for title in header[1:]]
    assert len(rows) > 5
    for method, *cells in rows:
        assert cells == [shown[method.replace("`", ""), dataset] for dataset in datasets], method
