"""The committed records are the runs that their suite asks for, tuned and trained as it says."""

import re
import tomllib
from collections import Counter
from itertools import product

import pytest

from helpers import ROOT
from tebench.experiments.sweeps.suite import read_suite
from tebench.methods.registry import find_method
from tebench.records.profiles import Subject, load_profiles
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
    return record.converge, record.time_budget, tuning


def treatment_in_suite(block, dataset):
    search = block.tuning
    tuning = search and (search.trials, name_in_record(block, search.on) if search.on else dataset)
    return block.converge, block.time_budget, tuning


ASKED = {
    (task, method, seed, block.converge): block
    for block in CORE.runs
    for task in tasks_in(block)
    for method, seed in product(block.methods, block.seeds)
}


def place_of(record):
    return task_of(record), record.method, record.seed, record.converge


def test_each_run_of_the_suite_has_one_current_record_with_its_treatment(runs):
    assert Counter(map(place_of, runs)) == Counter(ASKED.keys())
    for run in runs:
        place = place_of(run)
        assert run.revision == find_method(run.method).revision, place
        assert {"base", *run.scenarios_asked} == {"base", *ASKED[place].scenarios}, place
        if run.status != "not_applicable":
            assert treatment_in_record(run) == treatment_in_suite(ASKED[place], run.dataset), place


def test_the_manual_names_the_suites_tasks():
    page = (ROOT / "docs/leaderboard.md").read_text("utf-8")
    rows = re.findall(r"^\| `(\w+)`, `(\w+)` \|(.*?)\|", page, re.MULTILINE)
    listed = {(name, *row[:2]) for row in rows for name in re.findall(r"[\w+-]+", row[2])}
    assert listed == {task for task, *_ in ASKED}


def test_the_ranked_tasks_are_the_suites():
    stored = tomllib.loads((BOARD / "records/core.ranked.toml").read_text("utf-8"))["tasks"]
    declared = {
        task
        for b in CORE.runs
        for task in tasks_in(b.but(datasets=b.ranked or b.datasets))
        if b.ranked
    }
    assert {(name, objective, predictor) for _, objective, predictor, name in stored} == declared


def test_each_profile_and_each_model_belongs_to_a_record(runs):
    assert {profile.key for profile in load_profiles([BOARD])} <= {Subject.of(r).key for r in runs}
    kept = {run.model_file for run in runs} - {None}
    assert {path.name for path in BOARD.rglob("*.safetensors")} == kept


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
        trials = [
            r for r in records if r.trial and (r.method, r.revision) == (run.method, run.revision)
        ]
        losses = {trial.trial: trial.validation_loss for trial in trials if task_of(trial) == host}
        assert len(losses) == run.tuning.trials, (run.method, host)
        local = {trial.trial: trial.validation_loss for trial in trials if trial.task == run.task}
        best = min(losses, key=lambda trial: (losses[trial], trial))
        carries = best > 1 and local[best] < local[1]
        assert run.tuning.chosen == (best if carries else 1), (run.method, host)


def test_no_tuned_run_is_a_hundredth_behind_its_defaults_on_validation(records, runs):
    defaults = {
        (r.task, r.method, r.seed, r.time_budget): r.validation_loss
        for r in records
        if r.trial == 1
    }
    moved = [run for run in runs if run.tuning and run.tuning.chosen > 1 and run.seed == 0]
    assert moved
    for run in moved:
        loss = defaults[run.task, run.method, run.seed, run.time_budget]
        assert run.validation_loss <= loss + 0.01 * abs(loss), (run.method, run.dataset)


def test_four_in_five_trained_runs_converged(runs):
    endings = [run.stopped_by for run in runs if run.steps_taken]
    assert endings.count("converged") >= 0.8 * len(endings) > 0
