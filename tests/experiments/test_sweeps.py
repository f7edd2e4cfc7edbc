import contextlib
import os
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from helpers import SMALL, method_file, write
from tebench.experiments.sweeps.suite import built_in_suites, read_suite
from tebench.records.store import load_records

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
    assert (
        cli("sweep", suite(["geminet"], "[runs.grid.geminet]\nlearning_rate = [1e-6, 3e-2]")).code
        == 0
    )
    best = min(records(), key=lambda record: record.validation)
    assert (
        f"learning_rate={best.config['learning_rate']}, chosen from 2"
        in cli("leaderboard", "runs/suite", "--format", "csv").out
    )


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
        ("[runs.settings.lp]\nstep = 1", "Did you mean steps"),
        ("[runs.grid.harp]\nsteps = [1]", "harp"),
    ],
)
def test_a_mistake_in_a_suite_stops_it_before_any_work(cli, more, message):
    result = cli("sweep", suite(["uniform", "lp"], more))
    assert result.code == 2 and message in result.err and not Path("runs").exists()


def test_the_built_in_suites_are_valid(cli):
    assert {
        name: bool(read_suite(path).runs) for name, path in built_in_suites().items()
    } == dict.fromkeys(("core", "paper", "quick"), True)
    assert cli("sweep", "quick", "--dry-run").code == 0
