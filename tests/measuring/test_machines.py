"""GPUs, containers and read-only installs, through stand-ins: the project has had no GPU."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
import torch

import tebench
from helpers import SMALL, method_file, ring_dataset, write
from tebench.kernels.backends import choose_backend
from tebench.measuring import memory
from tebench.records.store import load_records
from tebench.system import cgroups, threads

CUDA = torch.device("cuda")


def stand_in(monkeypatch, **functions):
    for name, function in functions.items():
        monkeypatch.setattr(torch.cuda, name, function)


def test_cuda_takes_the_torch_back_end_and_must_exist(monkeypatch):
    stand_in(monkeypatch, device_count=lambda: 1)
    assert choose_backend("cuda", None, runs_here=False) == (CUDA, "torch")
    with pytest.raises(tebench.TebenchError, match="CPU only"):
        choose_backend("cuda", "numba")
    with pytest.raises(tebench.TebenchError, match="no CUDA device"):
        choose_backend("cuda:1", None)


def test_a_gpu_that_is_counted_but_cannot_run_is_explained(cli, monkeypatch):
    def too_old(*_, **__):
        raise RuntimeError("CUDA error: no kernel image is available\nFor debugging consider")

    stand_in(monkeypatch, device_count=lambda: 1)
    monkeypatch.setattr(torch, "ones", too_old)
    result = cli("run", "--method", "uniform", "--topo", SMALL, "--device", "cuda")
    assert result.code == 2 and "no kernel image" in result.err and "driver" in result.err


def test_torchs_own_cache_counts_as_free(monkeypatch):
    stand_in(
        monkeypatch,
        mem_get_info=lambda _: (100, 2000),
        memory_reserved=lambda _: 1000,
        memory_allocated=lambda _: 100,
    )
    assert memory.available_bytes(CUDA) == 900


def test_the_memory_limit_is_set_on_the_allocator_and_taken_off_again(monkeypatch):
    shares = [1.0]
    stand_in(
        monkeypatch,
        empty_cache=lambda: None,
        mem_get_info=lambda _: (100, 2000),
        memory_reserved=lambda _: 100,
        get_per_process_memory_fraction=lambda _: shares[-1],
        set_per_process_memory_fraction=lambda share, _: shares.append(share),
    )
    with memory.allocation_backstop(CUDA, 400):
        assert shares[-1] == 0.25
    assert shares[-1] == 1


@pytest.mark.parametrize(
    ("message", "status"),
    [
        ("CUDA error: out of memory", "out_of_memory"),
        ("CUDA error: CUBLAS_STATUS_ALLOC_FAILED when calling cublasCreate", "out_of_memory"),
        ("DefaultCPUAllocator: not enough memory: you tried to allocate", "out_of_memory"),
        ("CUDA error: an illegal memory access was encountered", "failed"),
    ],
)
def test_each_way_of_saying_out_of_memory(message, status):
    file = method_file(f"raise RuntimeError({message!r})")
    assert tebench.run(file, ring_dataset()).status == status


@pytest.mark.skipif(torch.cuda.is_available(), reason="needs a machine with no GPU")
def test_a_cuda_sweep_starts_with_no_gpu_and_the_worker_checks_the_device(cli):
    text = f'[[runs]]\nmethods = ["uniform"]\ndatasets = ["{SMALL}"]\ndevice = "cuda"\n'
    assert "to do" in cli("sweep", write("gpu.toml", text), "--dry-run").out
    assert cli("sweep", "gpu.toml").code == 1
    (record,) = load_records(Path("runs")).values()
    assert record.status == "failed" and "no CUDA device" in record.reason


def test_torch_runs_on_the_threads_that_the_record_states(monkeypatch):
    before, seen = torch.get_num_threads(), set()
    monkeypatch.setenv("OMP_NUM_THREADS", str(before + 1))
    record = tebench.run(
        "uniform", ring_dataset(), callback=lambda _: seen.add(torch.get_num_threads())
    )
    assert seen == {record.environment.threads} == {before + 1}
    assert torch.get_num_threads() == before


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({"job/step/cpu.max": "max 100000", "job/cpu.max": "350000 100000"}, 3),
        ({"cpu/job/cpu.cfs_quota_us": "50000", "cpu/job/cpu.cfs_period_us": "100000"}, 1),
        ({"cpu/job/cpu.cfs_quota_us": "-1", "cpu/job/cpu.cfs_period_us": "100000"}, 64),
    ],
)
def test_a_containers_cpu_quota(monkeypatch, files, cores):
    for name, content in files.items():
        write(f"groups/{name}", content)
    monkeypatch.setattr(cgroups, "ROOT", Path("groups"))
    monkeypatch.setattr(cgroups, "MEMBERSHIP", write("membership", "0::/job/step\n"))
    monkeypatch.setattr(threads, "_quota", cgroups.cpu_limit)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    assert threads.thread_count() == cores


def test_with_no_writable_install_or_home_compiled_code_goes_to_the_cache(empty_cache):
    """Files stand where the folders would go, which stops even root."""
    write("site/__pycache__", "")
    code = "from tebench.network.jit import kernel\n@kernel\ndef one(): return 1\none()\n"
    home = str(write("home", "").resolve())
    environment = os.environ | {"HOME": home, "XDG_CACHE_HOME": home, "NUMBA_CACHE_DIR": ""}
    subprocess.run([sys.executable, write("site/one.py", code)], env=environment, check=True)
    assert list(empty_cache.rglob("*.nbi"))


def test_gurobi_opens_one_environment(monkeypatch):
    gurobipy = pytest.importorskip("gurobipy")
    problem = tebench.make_problem(ring_dataset(), [0, 1])
    first = tebench.optimal_splits(problem, "gurobi")
    used, model = [], gurobipy.Model
    monkeypatch.setattr(gurobipy, "Model", lambda env: used.append(env) or model(env=env))
    assert torch.allclose(first, tebench.optimal_splits(problem, "gurobi"))
    assert len(used) == 2 and used[0] is used[1]


def test_help_shows_flags_without_a_type(cli):
    assert "--converge" in cli("run", "--help").out and "bool" not in cli("run", "--help").out
