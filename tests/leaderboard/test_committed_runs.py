"""The committed records are the runs that their suite asks for, tuned and trained as it says."""

import re
from collections import Counter
from itertools import product

import pytest

from helpers import ROOT
from tebench.experiments.sweeps.suite import read_suite
from tebench.records.store import load_records

BOARD = ROOT / "leaderboard"
CORE = read_suite(BOARD / "suites/core.toml")


@pytest.fixture(scope="module")
def records():
    return list(load_records(BOARD / "records").values())


@pytest.fixture(scope="module")
def runs(records):
    return [record for record in records if not record.trial]


def name_in_record(block, dataset):
    """A record's dataset carries the load in its name, where a suite gives it apart."""
    return f"{dataset}+load{block.load:g}" if block.load else dataset


def task_of(record):
    return record.dataset, record.objective, record.predictor


def tasks_in(block):
    datasets = [name_in_record(block, dataset) for dataset in block.datasets]
    return product(datasets, [block.objective or "mlu"], block.predictors)


def treatment_in_record(record):
    tuning = record.tuning and (record.tuning.trials, record.tuning.on)
    scenarios = frozenset(record.scenarios_asked) - {"base"}
    return scenarios, record.converge, record.time_budget, tuning


def treatment_in_suite(block, dataset):
    search = block.tuning
    tuning = search and (search.trials, name_in_record(block, search.on) if search.on else dataset)
    return frozenset(block.scenarios), block.converge, block.time_budget, tuning


def test_each_run_of_the_suite_has_one_record_and_there_is_no_other(runs):
    inapplicable = {(task_of(r), r.method) for r in runs if r.status == "not_applicable"}

    def run(task, method, seed, treatment):
        return task, method, seed, None if (task, method) in inapplicable else treatment

    asked = Counter(
        run(task, method, seed, treatment_in_suite(block, task[0]))
        for block in CORE.runs
        for task in tasks_in(block)
        for method, seed in product(block.methods, block.seeds)
    )
    assert Counter(run(task_of(r), r.method, r.seed, treatment_in_record(r)) for r in runs) == asked


def test_the_manual_names_the_recorded_tasks(runs):
    page = (ROOT / "docs/leaderboard.md").read_text("utf-8")
    rows = re.findall(r"^\| `(\w+)`, `(\w+)` \|(.*?)\|", page, re.MULTILINE)
    listed = {(name, *row[:2]) for row in rows for name in re.findall(r"[\w+-]+", row[2])}
    assert listed == set(map(task_of, runs))


def test_geminet_and_its_rivals_have_a_score_on_the_main_networks(runs):
    rivals = [run for run in runs if run.method in ("geminet", "harp", "teal", "sate")]
    required = [
        run for run in rivals if run.dataset in ("Abilene", "Cogentco-hard", "KDL", "KDL-hard")
    ]
    assert {run.status for run in required} == {"ok"}


def test_each_tuned_run_follows_its_best_trial_by_validation(records, runs):
    tuned = [run for run in runs if run.tuning]
    assert tuned
    for run in tuned:
        host = (run.tuning.on, run.objective, run.predictor)
        losses = {
            record.trial: record.validation_loss
            for record in records
            if record.trial and (record.method, task_of(record)) == (run.method, host)
        }
        assert len(losses) == run.tuning.trials, (run.method, host)
        short = {
            record.trial: record.validation_loss
            for record in records
            if record.trial and (record.method, record.task) == (run.method, run.task)
        }
        best = min(losses, key=lambda trial: (losses[trial], trial))
        carries = short.get(best, 0) < short.get(1, 1)
        assert run.tuning.chosen == (best if carries else 1), (run.method, host)


def test_four_in_five_trained_runs_converged(runs):
    endings = [run.stopped_by for run in runs if run.steps_taken]
    assert endings.count("converged") >= 0.8 * len(endings) > 0
