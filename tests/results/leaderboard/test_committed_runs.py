"""The committed records are the runs that their suite asks for, tuned and trained as it says."""

from collections import Counter
from itertools import product

import pytest

from helpers import ROOT
from tebench.experiments.sweeps.suite import read_suite
from tebench.results.store import load_records

BOARD = ROOT / "leaderboard/incoming"


@pytest.fixture(scope="module")
def records():
    return list(load_records(BOARD / "records").values())


@pytest.fixture(scope="module")
def runs(records):
    return [record for record in records if not record.trial]


def task_of(record):
    return record.dataset, record.objective, record.predictor


def treatment_in_record(record):
    tuning = record.tuning and (record.tuning.trials, record.tuning.on)
    scenarios = frozenset(record.scenarios_asked) - {"base"}
    return scenarios, record.converge, record.time_budget, tuning


def treatment_in_suite(block, dataset):
    tuning = block.tuning and (block.tuning.trials, block.tuning.on or dataset)
    return frozenset(block.scenarios), block.converge, block.time_budget, tuning


def test_a_task_has_one_record_for_each_of_its_runs_and_no_other(runs):
    inapplicable = {(task_of(r), r.method) for r in runs if r.status == "not_applicable"}

    def run(task, method, seed, treatment):
        return task, method, seed, None if (task, method) in inapplicable else treatment

    tasks = set(map(task_of, runs))
    asked = Counter(
        run(task, method, seed, treatment_in_suite(block, task[0]))
        for block in read_suite(BOARD / "core.toml").runs
        for task in product(block.datasets, [block.objective or "mlu"], block.predictors)
        for method, seed in product(block.methods, block.seeds)
        if task in tasks
    )
    assert Counter(run(task_of(r), r.method, r.seed, treatment_in_record(r)) for r in runs) == asked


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
        assert losses[run.tuning.chosen] == min(losses.values()), (run.method, host)


def test_four_in_five_trained_runs_converged(runs):
    endings = [run.stopped_by for run in runs if run.steps_taken]
    assert endings.count("converged") >= 0.8 * len(endings) > 0
