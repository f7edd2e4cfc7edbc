"""leaderboard/prune.py deletes what a sweep has replaced, and nothing else."""

import runpy
import shutil
from pathlib import Path

import pytest

from helpers import ROOT, SMALL, method_file, write
from tebench.experiments.sweeps.jobs import searches_of
from tebench.experiments.sweeps.suite import read_suite
from tebench.experiments.sweeps.sweep import Sweep
from tebench.records.store import load_records

SCRIPT = runpy.run_path(str(ROOT / "leaderboard/prune.py"))
SLOW, FAST, SLOWER = 1e-6, 1e-2, 1e-7
METHOD = """\
    revision = {revision}

    @classmethod
    def search_space(cls, setup):
        return {{"learning_rate": {rates}}}
"""


def sweep():
    return Sweep("suite", searches_of(read_suite(Path("suite.toml")), Path()), Path("runs"))


@pytest.fixture
def pruned(cli):
    """Writes the method anew, sweeps if asked to, prunes, and lists the records that are left."""
    table = f'methods = ["custom.py"]\ndatasets = ["{SMALL}"]\nsteps = 12\nno_references = true'
    suite = write("suite.toml", f"[[runs]]\n{table}\ntuning = {{ trials = 2 }}\n")

    def after(revision, rates, sweeps=True, body="return problem.softmax(logits)"):
        method_file(body, extra=METHOD.format(revision=revision, rates=rates))
        if sweeps:
            cli("sweep", suite)
        SCRIPT["prune"](sweep())
        return sorted(
            (r.revision, r.trial or 0, r.config["learning_rate"], r.tuning and r.tuning.chosen)
            for r in load_records(Path("runs")).values()
            if r.status == "ok"
        )

    return after


def test_a_run_goes_with_its_trials_and_its_model_once_another_has_replaced_it(pruned):
    first = pruned(1, [SLOW, FAST])
    assert first == [(1, 0, FAST, 2), (1, 1, SLOW, None), (1, 2, FAST, None)]
    assert pruned(2, [SLOW, FAST], sweeps=False) == first
    assert pruned(2, [SLOW, FAST], body="raise ValueError('broken')") == first
    assert pruned(3, [SLOW, FAST]) == [(3, *rest) for _, *rest in first]
    assert len(list(Path("runs").rglob("*.json"))) == 3
    assert len(list(Path("runs").rglob("*.safetensors"))) == 1


def test_a_run_that_a_new_search_chooses_again_gets_its_place_in_that_search(pruned):
    first = pruned(1, [SLOW, FAST])
    assert pruned(1, [FAST, SLOWER], sweeps=False) == first
    assert pruned(1, [FAST, SLOWER]) == [(1, 0, FAST, 1), (1, 1, FAST, None), (1, 2, SLOWER, None)]


def test_a_replaced_run_that_served_as_a_trial_is_kept_as_that_trial(pruned):
    assert pruned(1, [SLOWER, SLOW])[0] == (1, 0, SLOW, 2)
    shutil.rmtree("runs/suite/trials")
    assert pruned(1, [SLOW, FAST]) == [(1, 0, FAST, 2), (1, 1, SLOW, None), (1, 2, FAST, None)]
    assert not sweep().pending


@pytest.mark.parametrize(
    ("body", "sweeps", "statuses"),
    [
        ("return problem.softmax(logits)", True, []),
        ("raise MemoryError", True, []),
        ("raise ValueError('broken')", True, ["failed"]),
        ("return problem.softmax(logits)", False, ["to do"]),
    ],
)
def test_a_missing_or_failed_run_is_unfinished_and_one_that_does_not_fit_is_not(
    pruned, body, sweeps, statuses
):
    Path("runs").mkdir()
    pruned(1, [SLOW, FAST], sweeps, body)
    assert [line.rpartition(": ")[2] for line in SCRIPT["unfinished"](sweep())] == statuses
