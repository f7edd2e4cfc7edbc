import contextlib
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from helpers import CASES, SMALL, method_file, write
from tebench.data.cards import built_in_cards
from tebench.data.embedded import topohub_keys
from tebench.experiments.sweeps.candidates import of_grid
from tebench.experiments.sweeps.suite import built_in_suites, read_suite
from tebench.methods.registry import find_method
from tebench.records.store import load_records
from tebench.scenarios.catalogue import scenario_names
from tebench.scenarios.predictors import PREDICTORS

LOGGED = """\
if self.training and self.calls == 3:
    with open({log!r}, 'a') as log: print(torch.initial_seed(), os.getpid(), file=log)
    while torch.initial_seed() == 1 and os.path.exists({hold!r}): time.sleep(0.05)
return problem.softmax(logits)"""


def suite(methods, more=""):
    return write(
        "suite.toml", f'[[runs]]\nmethods = {methods}\ndatasets = ["{SMALL}"]\nsteps = 4\n{more}'
    )


def records():
    return list(load_records(Path("runs/suite")).values())


def wait_for(condition):
    deadline = time.monotonic() + 180
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited too long"
        time.sleep(0.05)
    return value


@pytest.fixture
def started():
    """A method that logs each start, and whose seed 1 waits while the file `hold` exists."""
    log = write("log", "").resolve()
    method_file(LOGGED.format(log=str(log), hold=str(write("hold", "").resolve())))
    return lambda: [tuple(map(int, line.split())) for line in log.read_text().splitlines()]


@contextlib.contextmanager
def running(*arguments):
    process = subprocess.Popen([sys.executable, "-m", *map(str, arguments)])
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def has_ended(process_id):
    try:
        return psutil.Process(process_id).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_faults_become_records_and_the_rest_go_on(cli):
    method_file("os.kill(os.getpid(), signal.SIGKILL)", "crashes.py")
    method_file("time.sleep(600)", "hangs.py")
    limits = f'[[runs]]\nmethods = ["hangs.py"]\ndatasets = ["{SMALL}"]\ntime_limit = 1\n'
    limits += f'[[runs]]\nmethods = ["harp"]\ndatasets = ["{SMALL}"]\nmemory_limit = "1MiB"\n'
    path = suite(["crashes.py", "redte", "uniform"], limits)
    assert cli("sweep", path, "--dry-run").out.count("to do") == 4 and not Path("runs").exists()
    assert cli("sweep", path).code == 1
    assert {record.method: record.status for record in records()} == {
        "crashes.py": "failed",
        "hangs.py": "timeout",
        "harp": "out_of_memory",
        "redte": "not_applicable",
        "uniform": "ok",
    }
    again = cli("sweep", path)
    assert again.code == 1 and "0 to do" in again.err
    assert "3 to do" in cli("sweep", path, "--retry-failed", "--dry-run").err


def test_a_killed_sweep_loses_no_finished_run_and_repeats_none(cli, started):
    path = suite(["custom.py"], "seeds = [0, 1, 2]")
    with running("tebench", "sweep", path):
        wait_for(lambda: len(started()) == 2)
    wait_for(lambda: has_ended(started()[1][1]))
    os.remove("hold")
    assert cli("sweep", path).code == 0
    assert [seed for seed, _ in started()] == [0, 1, 1, 2] and len(
        {pid for _, pid in started()}
    ) == 4
    assert sorted(record.seed for record in records()) == [0, 1, 2]
    write("custom.py", Path("custom.py").read_text() + "# edited\n")
    assert "3 to do" in cli("sweep", path, "--dry-run").err


def test_a_terminated_sweep_goes_on_from_the_runs_checkpoint(cli):
    log, hold = (str(write(name, "").resolve()) for name in ("log", "hold"))
    method_file(
        f"if self.training: print(self.calls, file=open({log!r}, 'a'), flush=True)\n"
        f"if self.calls > 5 and os.path.exists({hold!r}): time.sleep(0.5)\n"
        "return problem.softmax(logits)"
    )
    path = suite(["custom.py"], "converge = true")
    path.write_text(path.read_text().replace("steps = 4", "steps = 60"))

    def calls():
        return list(map(int, Path(log).read_text().split()))

    with running("tebench", "sweep", path) as sweep:
        wait_for(lambda: 6 in calls())
        sweep.terminate()
        assert sweep.wait(60) == 130
    done = max(calls())
    os.remove(hold)
    write(log, "")
    assert cli("sweep", path).code == 0 and max(calls()) == 60 - done
    assert [(r.steps_taken, r.converge) for r in records()] == [(60, True)]
    assert not list(Path("runs/suite").glob("*.checkpoint"))


def test_a_grid_is_run_whole_and_chosen_on_validation(cli):
    grid = "seeds = [0, 1]\n[runs.grid.geminet]\nlearning_rate = [1e-6, 3e-2]"
    assert cli("sweep", suite(["geminet"], grid)).code == 0
    trials = [record for record in records() if record.trial]
    best = min(trials, key=lambda record: record.validation)
    assert {t.candidate for t in trials} == {"learning_rate = 1e-06", "learning_rate = 0.03"}
    assert [(r.seed, r.config) for r in records() if r.tuning] == [
        (0, best.config),
        (1, best.config),
    ]
    assert (
        f"best of 2 trials: learning_rate={best.config['learning_rate']}"
        in cli("leaderboard", "runs/suite", "--format", "csv").out
    )


def test_an_edit_of_a_module_that_the_method_imports_runs_it_again(cli):
    shutil.copytree(CASES / "runs/02-stale-sweep", ".", dirs_exist_ok=True)
    for sharpness in ("0.0", "20.0"):
        write("lib/model.py", f"SHARPNESS = {sharpness}\n")
        assert "1 to do" in cli("sweep", "s.toml", "--out", "runs/suite").err
    means = sorted(record.scenarios["base"].normalized.mean for record in records())
    assert means == pytest.approx([1.1448, 1.5402], abs=1e-4)
    assert "0 to do" in cli("sweep", "s.toml", "--out", "runs/suite", "--dry-run").err


def test_a_new_target_is_timed_with_no_new_training(cli):
    cli("sweep", suite(["uniform"], "targets = [1.1]"))
    (first,) = records()
    assert "1 to do" in cli("sweep", suite(["uniform"], "targets = [2.0]")).err
    (second,) = records()
    assert second.time_to_performance == {"1.1": None, "2": first.curve[0][0]}
    assert second.steps_to_performance == {"1.1": None, "2": 0}
    assert (second.curve, second.model_file) == (first.curve, first.model_file)
    assert "0 to do" in cli("sweep", "suite.toml", "--dry-run").err


@pytest.mark.parametrize(
    ("tight", "loose", "status"),
    [
        ("time_limit = 0.001", "time_limit = 600", "timeout"),
        ("memory_limit = '1MiB'", "memory_limit = '4GiB'", "out_of_memory"),
    ],
)
def test_a_new_limit_runs_again_what_the_old_one_ended(cli, tight, loose, status):
    file = method_file("torch.ones(2**20)\nreturn problem.softmax(logits)").name
    assert cli("sweep", suite([file], tight)).code == 1
    assert [record.status for record in records()] == [status]
    assert "0 to do" in cli("sweep", "suite.toml", "--dry-run").err
    assert cli("sweep", suite([file], loose)).code == 0
    assert [record.status for record in records()] == ["ok"]
    assert "0 to do" in cli("sweep", suite([file]), "--dry-run").err


def test_a_revision_outlives_an_edit_and_a_new_one_does_not(cli):
    file = method_file("return problem.softmax(logits)", extra="    revision = 1\n")
    cli("sweep", suite([file.name]))
    for extra, left in (("    revision = 1  # Tidied.\n", 0), ("    revision = 2\n", 1)):
        method_file("return problem.softmax(logits)", extra=extra)
        assert f"{left} to do" in cli("sweep", "suite.toml", "--dry-run").err


def test_a_suite_declares_the_ranked_tasks(cli):
    table = f'[[runs]]\nmethods = ["uniform"]\ndatasets = ["{SMALL}", "sndlib/pdh"]\n'
    path = write("suite.toml", table + 'no_references = true\nranked = ["sndlib/pdh"]')
    assert cli("sweep", path).code == 0 and not any(record.references for record in records())
    assert "over: sndlib/pdh." in cli("leaderboard", "--format", "markdown").out
    cli("sweep", write("suite.toml", table + "no_references = true"))
    assert f"over: sndlib/pdh; {SMALL}." in cli("leaderboard", "--format", "markdown").out


def test_a_cluster_that_loses_a_worker(cli, started):
    distributed = pytest.importorskip("distributed", reason="needs the `cluster` extra")
    path, local = (
        suite(["custom.py"], "seeds = [0, 1, 2]"),
        {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"},
    )
    with contextlib.ExitStack() as stack:
        address = stack.enter_context(
            distributed.LocalCluster(n_workers=0, **local)
        ).scheduler_address
        flags = (
            "--host",
            "127.0.0.1",
            "--nthreads",
            1,
            "--no-nanny",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
        )
        workers = [
            stack.enter_context(running("distributed.cli.dask_worker", address, *flags))
            for _ in range(2)
        ]
        sweep = stack.enter_context(running("tebench", "sweep", path, "--scheduler", address))
        held = wait_for(lambda: dict(started()).get(1))
        above = {parent.pid for parent in psutil.Process(held).parents()}
        next(worker for worker in workers if worker.pid in above).kill()
        wait_for(lambda: has_ended(held))
        os.remove("hold")
        assert sweep.wait(180) == 0
    assert sorted((record.seed, record.status) for record in records()) == [
        (seed, "ok") for seed in range(3)
    ]
    assert [seed for seed, _ in started()].count(1) == 2
    assert all(Path("runs/suite", record.model_file).is_file() for record in records())


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("seed = 1", "seed"),
        ("ranked = ['KDL']", "one of its `datasets`"),
        ("[runs.settings.lp]\nstep = 1", "Did you mean steps"),
        ("[runs.grid.harp]\nsteps = [1]", "harp"),
    ],
)
def test_a_mistake_in_a_suite_stops_it_before_any_work(cli, more, message):
    result = cli("sweep", suite(["uniform", "lp"], more))
    assert result.code == 2 and message in result.err and not Path("runs").exists()


@pytest.mark.parametrize("name", ["core", "paper", "quick"])
def test_a_built_in_suite_names_only_what_exists(name):
    """Planning them whole would need every dataset."""
    datasets = {card.name for card in built_in_cards().values()} | set(topohub_keys())
    for block in read_suite(built_in_suites()[name]).runs:
        assert set(block.datasets) <= datasets
        assert scenario_names(block.scenarios)[1:] == list(block.scenarios)
        assert set(block.predictors) <= set(PREDICTORS)
        for method in map(find_method, block.methods):
            grid = block.grid.get(method.name, {})
            for candidate in of_grid(grid):
                settings = block.settings.get(method.name, {}) | candidate.settings(grid)
                assert method.checked_settings(settings) == settings


def test_the_quick_suite_plans_with_no_download(cli):
    assert cli("sweep", "quick", "--dry-run").out.count("to do") == 11


def test_a_new_scenario_is_scored_from_the_kept_model(cli, started):
    assert cli("sweep", suite(["custom.py"])).code == 0
    (before,) = records()
    assert cli("sweep", suite(["custom.py"], 'scenarios = ["failures:1"]')).code == 0
    (after,) = records()
    assert len(started()) == 1 and after.curve == before.curve
    assert "0 to do" in cli("sweep", "suite.toml", "--dry-run").err
    assert cli("sweep", "suite.toml", "--out", "fresh").code == 0
    (fresh,) = load_records(Path("fresh")).values()
    assert (after.scenarios, after.references) == (fresh.scenarios, fresh.references)


def test_a_record_that_the_suite_still_asks_for_keeps_its_scenarios(cli):
    plain = suite(["geminet"]).read_text()
    assert cli("sweep", "suite.toml").code == 0
    write("suite.toml", f'{plain}\n{plain}scenarios = ["shuffle"]')
    assert cli("sweep", "suite.toml").code == 0
    assert sorted(len(record.scenarios) for record in records()) == [1, 2]
