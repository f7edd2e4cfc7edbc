import csv
import io
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
import torch

import tebench
from helpers import ROOT, SMALL, method_file, write
from tebench.experiments.sweeps.executing import on_freest_gpu
from tebench.experiments.sweeps.jobs import searches_of
from tebench.experiments.sweeps.suite import read_suite
from tebench.records.profiles import load_profiles
from tebench.running import costs

MIB = 2**20
EVEN = "return problem.softmax(logits)"


def recorded(method, topo=SMALL, **more):
    return tebench.run(method, topo, out="runs", no_references=True, **{"steps": 3} | more)


def profiles():
    return {profile.method: profile for profile in load_profiles([Path("costs")])}


def test_a_profile_gives_a_row_its_costs_and_is_not_made_twice(cli):
    file = method_file(f"held = torch.ones(100 * 2**18 * (1 + self.training))\n{EVEN}")
    for seed in (0, 1):
        record = recorded(file, seed=seed, settings={"learning_rate": 0.3})
    recorded("uniform")
    command = ("profile", "runs", "--method", file, "--out", "costs")
    assert "2 profiles: 0 finished, 2 to do" in cli(*command).err
    own, untrained = profiles()["custom.py"], profiles()["uniform"]
    assert (own.peak_memory_bytes, own.inference_memory_bytes) == pytest.approx(
        (200 * MIB, 100 * MIB), rel=0.15
    )
    assert untrained.inference_seconds and untrained.step_seconds is None
    assert "2 finished, 0 to do" in cli(*command).err
    view = ("--view", "costs", "--format", "csv", "--target", record.curve[0][1])
    rows = csv.DictReader(io.StringIO(cli("leaderboard", "runs", "costs", *view).out))
    row = next(row for row in rows if row["method"] == "custom.py")
    assert (row["hardware"], int(row["peak_memory_bytes"])) == (own.machine, own.peak_memory_bytes)


def test_a_record_chooses_no_code_and_other_code_gets_no_profile(cli):
    file = method_file(EVEN, extra="open('loaded', 'w').close()\n")
    recorded(file)
    Path("loaded").unlink()
    result = cli("profile", "runs", "--out", "costs")
    assert result.code == 2 and "give that as --method" in result.err
    assert not Path("loaded").exists()
    method_file(f"logits = -logits\n{EVEN}")
    assert "has changed" in cli("profile", "runs", "--method", file, "--out", "costs").err
    assert not profiles()


def test_a_method_that_does_not_fit_is_shown_with_its_estimate(cli):
    file = method_file(f"held = torch.empty(2**18 * problem.paths.pair_count)\n{EVEN}")
    recorded(file, "sndlib/germany50", steps=1)
    result = cli("profile", "runs", "--method", file, "--memory-limit", "99MiB", "--out", "costs")
    assert result.code == 0 and "does not fit" in result.err
    assert profiles()["custom.py"].peak_memory_bytes == pytest.approx(2450 * MIB, rel=0.2)
    shown = cli("leaderboard", "runs", "costs", "--view", "costs", "--format", "markdown").out
    assert "does not fit (needs about 2." in shown


def test_a_profile_that_fails_says_why_and_is_tried_again(cli):
    file = method_file(f"assert not os.path.exists('broken'), 'no licence'\n{EVEN}")
    recorded(file)
    write("broken", "")
    command = ("profile", "runs", "--method", file, "--out", "costs")
    result = cli(*command)
    assert result.code == 1 and "no licence" in result.err
    Path("broken").unlink()
    assert cli(*command).code == 0 and profiles()["custom.py"].status == "ok"


def test_a_step_is_the_median_of_runs_of_steps():
    """Every fourth step is slow, and one has been held up."""
    assert costs._typical([90.0, *[1.0, 1.0, 1.0, 5.0] * 5][:20]) == 2.0


@pytest.mark.parametrize(
    ("change", "message"),
    [({"format_version": 2}, "Upgrade tebench"), ({"step_seconds": -1}, "a damaged profile")],
)
def test_a_profile_that_cannot_be_read_is_named_and_skipped(change, message):
    stored = json.loads((ROOT / "tests/formats/geminet-1.profile.json").read_text())
    write("costs/a.profile.json", json.dumps(stored | change))
    with pytest.warns(UserWarning, match=f"a.profile.json.*{message}"):
        assert not profiles()


def test_a_cpu_solver_is_placed_on_the_cpu_and_workers_spread_over_the_gpus(monkeypatch):
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 2)
    lines = f'methods = ["lp", "geminet"]\ndatasets = ["{SMALL}"]\ndevice = "cuda"\n'
    suite = read_suite(write("s.toml", f"format_version = 1\n[[runs]]\n{lines}"))
    solver, learner = (search.finals(0)[0] for search in searches_of(suite, Path()))
    places = [
        (job.heading.environment.device, job.heading.environment.backend)
        for job in (solver, learner)
    ]
    assert places == [("cpu", "numba"), ("cuda", "torch")]
    running = []
    for job in (solver, learner, learner, learner):
        running.append(on_freest_gpu(job, running))
    assert [job.spec.device for job in running[1:]] == ["cuda:0", "cuda:1", "cuda:0"]


@pytest.mark.skipif(sys.platform != "linux", reason="it reads the environment that glibc read")
def test_a_worker_starts_without_the_tuning_of_malloc_that_dask_sets():
    code = (
        "from pathlib import Path; from tebench.experiments import worker; worker.PRELOADED = []\n"
        "read = Path('/proc/self/environ').read_bytes\n"
        "print(worker.Worker(read, print, worker.RunOptions()).wait())"
    )
    marked = os.environ | {"MALLOC_TRIM_THRESHOLD_": "65536", "WITNESS": "1"}
    seen = subprocess.check_output([sys.executable, "-c", code], env=marked, text=True)
    assert "WITNESS" in seen and "MALLOC_TRIM" not in seen


def test_make_gpu_is_rehearsed_on_a_cpu_without_gurobipy(mirror, tmp_path):
    write("hidden/gurobipy.py", "raise ImportError")
    result = subprocess.run(
        [
            "make",
            "-C",
            ROOT,
            "gpu",
            "DEVICE=cpu",
            f"OUT={tmp_path}/costs",
            f"PYTHON={sys.executable}",
        ],
        env=os.environ | {"PYTHONPATH": str(tmp_path / "hidden")},
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stdout + result.stderr
    assert "3 passed" in result.stdout
    assert profiles()["dote"].environment.backend == "torch"
    table = list(csv.DictReader(Path("costs/memory.csv").read_text().splitlines()))
    assert [row["status"] for row in table] == ["ok", "does not fit"]
    assert int(table[0]["tensor_memory_bytes"]) < 30 * MIB < int(table[1]["estimate_bytes"])
