import errno
import os
import shlex
import signal
import stat
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import torch
from safetensors import SafetensorError

import tebench
from helpers import SMALL, method_file, ring_dataset, write
from tebench.records import models
from tebench.system import interrupts
from tebench.training import checkpoints

STOPPED = """\
import os, signal
from {module} import {name} as Base
from tebench.training import checkpoints

class Stopped(Base):
    def loss(self, problem, actual):
        with open("steps", "a") as log:
            log.write("x")
        loss = super().loss(problem, actual)
        if os.path.exists("armed") and os.path.getsize("steps") == 25:
            os.kill(os.getpid(), int(open("armed").read()))
        return loss

if os.path.exists("armed") and int(open("armed").read()) == signal.SIGKILL:
    checkpoints.EVERY_SECONDS, checkpoints.MOST_TIME_SHARE = 0, 1e9
"""
METHODS = {
    "geminet": (("tebench_baselines.geminet", "Geminet"), ["--converge"]),
    "redte": (
        ("tebench_baselines.redte", "RedTE"),
        ["--predictor", "movavg", "--set", "critic_head_start=5", "--set", "buffer_size=500"],
    ),
}


def arm(number):
    write("armed", str(int(number)))
    write("steps", "")


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL], ids=["TERM", "KILL"])
@pytest.mark.parametrize("name", METHODS)
def test_a_killed_run_resumes_to_the_uninterrupted_scores(cli, name, number):
    (module, kind), more = METHODS[name]
    file = write("stopped.py", STOPPED.format(module=module, name=kind))
    np.save("short.npy", np.random.default_rng(0).uniform(1, 10, (60, 11, 11)))
    task = ["--topo", SMALL, "--traffic", "short.npy"]
    command = ["run", "--method", file, *task, "--steps", 50, "--json", *more]
    whole = cli(*command, "--out", "whole").json
    steps_and_probes = os.path.getsize("steps")
    arm(number)
    if number == signal.SIGKILL:
        killed = subprocess.run([sys.executable, "-m", "tebench", *map(str, command)])
        assert killed.returncode == -signal.SIGKILL
    else:
        assert cli(*command).code == 130 and not list(Path("runs").glob(".*"))
    os.remove("armed")
    write("steps", "")
    resumed = cli(*command, "--resume").json
    assert os.path.getsize("steps") <= steps_and_probes - 15
    assert resumed["scenarios"] == whole["scenarios"] and resumed["steps_taken"] == 50
    assert [score for _, score in resumed["curve"]] == [score for _, score in whole["curve"]]
    assert Path("runs", resumed["model_file"]).read_bytes() == (
        Path("whole", whole["model_file"]).read_bytes()
    )
    assert sorted(path.suffix for path in Path("runs").iterdir()) == [".json", ".safetensors"]


def stopping(when="self.calls == 40", how="signal.raise_signal(signal.SIGINT)"):
    write("armed", "")
    return method_file(
        f"if os.path.exists('armed') and {when}:\n    os.remove('armed'); {how}\n"
        "return problem.softmax(logits)"
    )


def test_the_hints_after_ctrl_c_work_when_pasted(cli, interruptible):
    stopped = cli(
        *("run", "--method", stopping(), "--topo", SMALL, "--json", "--out", "my runs"),
        *("--steps", 100, "--set", "learning_rate=0.05"),
    )
    assert stopped.code == 130 and stopped.json["status"] == "interrupted"
    resume, score = (
        shlex.split(line)[1:] for line in stopped.err.splitlines() if line.startswith("  tebench")
    )
    scores = [score for _, score in stopped.json["curve"]]
    assert cli(*score).json["curve"][0][1] == pytest.approx(min(scores)) and min(scores) < scores[0]
    resumed = cli(*resume)
    assert "Resuming from step 40" in resumed.err and resumed.json["steps_taken"] == 100


def test_a_stop_during_scoring_loses_no_training(cli, interruptible):
    file = stopping("self.calls == 9 and problem.has_failures")
    command = ("run", "--method", file, "--topo", SMALL, "--steps", 9, "--scenario", "failures:1")
    assert cli(*command).code == 130
    assert "Resuming from step 9" in cli(*command, "--resume").err


def test_a_step_that_hangs_does_not_hold_the_interrupt_for_ever(monkeypatch):
    monkeypatch.setattr(interrupts, "GRACE_SECONDS", 0.1)
    monkeypatch.setattr(interrupts, "ECHO_SECONDS", 0.05)
    file = stopping("self.calls == 5", "signal.raise_signal(signal.SIGTERM); time.sleep(600)")
    assert tebench.run(file, ring_dataset(), out="out").status == "interrupted"
    assert not list(Path("out").glob("*.checkpoint")), "half a step is no place to resume from"
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


def test_only_the_same_run_takes_a_checkpoint_and_a_damaged_one_starts_over(cli, interruptible):
    command = ("run", "--method", stopping(), "--topo", SMALL, "--steps", 50)
    cli(*command)
    (kept,) = Path("runs").glob("*.checkpoint")
    assert "no checkpoint" in cli(*command, "--resume", "--batch-size", 3).err
    assert cli(*command).code == 0 and kept.exists()
    kept.write_bytes(kept.read_bytes()[:300])
    result = cli(*command, "--resume")
    assert result.code == 0 and "damaged" in result.err and not kept.exists()


def test_a_slow_disk_gets_fewer_checkpoints(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(checkpoints.time, "monotonic", lambda: now[0])
    monkeypatch.setattr(checkpoints.torch, "save", lambda *_: now.__setitem__(0, now[0] + 10))
    kept = checkpoints.Checkpoints(Path("slow.checkpoint"))
    now[0] = 59
    assert kept.due
    kept.save({})
    for seconds, due in ((59 + 199, False), (59 + 200, True)):
        now[0] = seconds
        assert kept.due == due


def test_a_full_disk_costs_no_score(cli, monkeypatch, empty_cache):
    def full(error):
        def write(*_, **__):
            raise error

        return write

    no_space = OSError(errno.ENOSPC, "No space left on device")
    monkeypatch.setattr(models, "save_file", full(SafetensorError("No space left on device")))
    monkeypatch.setattr(checkpoints.torch, "save", full(RuntimeError("file write failed")))
    monkeypatch.setattr("numpy.savez", full(no_space))
    command = ("run", "--method", "geminet", "--topo", "sndlib/polska", "--steps", 2, "--json")
    result = cli(*command)
    assert (result.code, result.json["model_file"]) == (0, None)
    assert "model was not saved" in result.err and "checkpoint" in result.err
    assert tebench.Record.load(next(Path("runs").glob("*.json"))).status == "ok"
    monkeypatch.setattr(Path, "write_bytes", full(no_space))
    again = cli(*command)
    assert again.code == 1 and again.json["scenarios"] == result.json["scenarios"]
    assert "record was not saved" in again.err


@pytest.mark.parametrize("umask", [0o022, 0o002])
def test_saved_files_follow_the_umask(umask):
    before = os.umask(umask)
    try:
        tebench.run("geminet", ring_dataset(), steps=1, out="out")
    finally:
        os.umask(before)
    assert [stat.S_IMODE(path.stat().st_mode) for path in Path("out").iterdir()] == [
        0o666 - umask
    ] * 2


def test_a_checkpoint_with_one_wrong_bit_in_its_weights_is_not_resumed():
    kept, weights = checkpoints.Checkpoints(Path("a.checkpoint")), torch.full((1000,), 1.5)
    kept.save({"weights": weights})
    assert kept.load()["weights"].equal(weights)
    content = bytearray(kept.path.read_bytes())
    content[content.index(weights.numpy().tobytes()) + 2] ^= 1
    kept.path.write_bytes(content)
    with pytest.warns(UserWarning, match="damaged"):
        assert kept.load() is None
