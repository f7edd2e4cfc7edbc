"""A suite's `tuning`, and runs side by side."""

from pathlib import Path

import pytest

from helpers import SMALL, method_file, write
from tebench.experiments.sweeps.candidates import of_space
from tebench.records.store import load_records

RATES = """\
    @classmethod
    def search_space(cls, setup):
        slow = 1e-7 * setup.paths.pair_count
        return {"learning_rate": [slow, 1000 * slow, slow / 10]}
"""


@pytest.fixture
def steps_taken():
    """Writes a method whose second trial is by far its best, and counts its optimiser's steps."""
    log = write("log", "").resolve()
    counted = f"if self.training and self.calls == 10: print(file=open({str(log)!r}, 'a'))"
    method_file(f"{counted}\nreturn problem.softmax(logits)", extra=RATES)
    return lambda: len(log.read_text())


def suite(more, methods=("custom.py",), dataset=SMALL):
    table = f'[[runs]]\nmethods = {list(methods)}\ndatasets = ["{dataset}"]\nsteps = 12\n'
    return write("suite.toml", table + more)


def stored():
    """The trials, and the other runs."""
    records = sorted(load_records(Path("runs")).values(), key=lambda r: (r.trial or 0, r.seed))
    return [r for r in records if r.trial], [r for r in records if not r.trial]


def test_trials_change_one_option_before_they_change_two():
    space = {"rate": [1, 3, 0.3], "width": [8, 16]}
    tried = [tuple(candidate.settings(space).values()) for candidate in of_space(space)]
    assert tried == [(1, 8), (3, 8), (0.3, 8), (1, 16), (3, 16), (0.3, 16)]


def test_a_candidate_means_the_same_wherever_it_stands_in_a_space():
    large, small = {"rate": [0.03, 0.01, 0.09]}, {"rate": [0.001, 0.003, 0.001 / 3]}
    carried = {str(c): c.settings(small)["rate"] for c in of_space(large)}
    assert carried == {
        "defaults": 0.001,
        "rate \N{MULTIPLICATION SIGN} 3": 0.003,
        "rate ÷ 3": 0.001 / 3,
    }


def test_every_seed_runs_with_the_trial_that_won_on_validation(cli, steps_taken):
    path = suite(
        'seeds = [4, 5]\nscenarios = ["shuffle"]\ntuning = { trials = 3 }', ["custom.py", "ecmp"]
    )
    assert "7 to do" in cli("sweep", path, "--dry-run").err
    assert cli("sweep", path).code == 0
    trials, runs = stored()
    tuned = [run for run in runs if run.method == "custom.py"]
    assert [(t.trial, t.seed, list(t.scenarios)) for t in trials] == [
        (number, 4, ["base"]) for number in (1, 2, 3)
    ]
    assert min(trials, key=lambda trial: trial.validation) is trials[1]
    assert [(run.seed, run.config, run.tuning.chosen) for run in tuned] == [
        (seed, trials[1].config, 2) for seed in (4, 5)
    ]
    assert [run.tuning for run in runs if run.method == "ecmp"] == [None, None]
    assert tuned[0].curve == trials[1].curve and steps_taken() == 4, "seed 4 trained twice"
    assert not list(Path("runs").rglob("*.checkpoint"))
    assert "0 to do" in cli("sweep", path, "--dry-run").err
    table = cli("leaderboard", "runs", "--format", "csv").out
    assert table.count("base,custom.py,") == 1 and "best of 3 trials" in table


@pytest.mark.parametrize(("dataset", "chosen"), [("sndlib/polska", 2), ("sndlib/abilene", 1)])
def test_a_choice_carries_to_another_network_only_if_it_wins_there(cli, dataset, chosen):
    """Abilene has a leaf, and there this method's own defaults are optimal."""
    body = "ideal = tebench.optimal_splits(problem).float() + 0 * self.weight\n"
    body += "is_ideal = self.options.learning_rate < 1e-3 and problem.capacity.shape[1] == 30\n"
    method_file(f"{body}return ideal if is_ideal else problem.softmax(logits)", extra=RATES)
    more = f'converge = true\ntime_budget = 500\ntuning = {{ trials = 2, on = "{SMALL}" }}'
    assert cli("sweep", path := suite(more, dataset=dataset)).code == 0
    trials, (run,) = stored()
    budgets = sorted((trial.dataset, trial.time_budget) for trial in trials)
    assert budgets == [(dataset, 500)] * 2 + [(SMALL, 500)] * 2
    assert (run.tuning.on, run.tuning.chosen, run.time_budget) == (SMALL, chosen, 500)
    assert run.config["learning_rate"] == pytest.approx(1e-7 * 12 * 11 * 1000 ** (chosen - 1))
    assert "0 to do" in cli("sweep", path, "--dry-run").err
    assert not list(Path("runs").rglob("*.checkpoint"))


def test_a_method_with_no_weights_is_tuned_over_its_own_constant(cli):
    path = suite('predictors = ["movavg"]\ntuning = { trials = 3 }', ["lp-ema", "lp"])
    lines = cli("sweep", path, "--dry-run").out.splitlines()
    assert [sum(f"{name} on" in line for line in lines) for name in ("lp-ema", "lp")] == [4, 1]


def test_a_small_space_is_named_and_what_the_suite_sets_is_not_searched(cli):
    more = "tuning = { trials = 4 }\n[runs.settings.geminet-path]\nlearning_rate = 0.5"
    result = cli("sweep", suite(more, ["geminet-path"]), "--dry-run")
    assert "geminet-path gets 3 of 4 trials" in result.err
    assert result.out.count("learning_rate=0.5") == 4


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("tuning = { trials = 0 }", "trials"),
        ('tuning = { trials = 2, on = "Nowhere" }', "Nowhere"),
        ("tuning = { trials = 2 }\n[runs.grid.geminet]\niterations = [1]", "Keep one"),
    ],
)
def test_a_mistake_in_tuning_stops_the_sweep(cli, more, message):
    result = cli("sweep", suite(more, ["geminet"]))
    assert result.code == 2 and message in result.err and not Path("runs").exists()


def test_runs_side_by_side_score_the_same_and_have_steps_but_no_times(cli):
    path = suite("seeds = [0, 1]", ["geminet"])
    path.write_text(f'keep_models_up_to = "1B"\n{path.read_text()}')
    assert cli("sweep", path, "--workers", 2).code == 0
    assert cli("sweep", path, "--out", "alone").code == 0
    beside, alone = stored()[1], sorted(load_records(Path("alone")).values(), key=lambda r: r.seed)
    assert [r.scenarios["base"].normalized.mean for r in beside] == pytest.approx(
        [r.scenarios["base"].normalized.mean for r in alone], rel=1e-5
    )
    assert not any(r.train_seconds or r.time_to_performance or r.inference_seconds for r in beside)
    assert all(r.train_seconds and r.time_to_performance and r.inference_seconds for r in alone)
    assert [r.steps_to_performance for r in beside] == [r.steps_to_performance for r in alone]
    assert {file.suffix for file in Path("runs/suite").glob("gem*")} == {".json"}
