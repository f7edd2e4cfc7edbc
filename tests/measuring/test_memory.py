import gc
import re
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import torch

import tebench
from helpers import method_file, prepared, ring_dataset
from tebench.measuring import memory
from tebench.measuring.clock import Clock
from tebench.measuring.tensors import LiveTensors
from tebench.training.guard import _probe, estimate_bytes
from tebench.training.trial import step_bytes

MIB = 2**20
CPU = torch.device("cpu")


@pytest.mark.parametrize("kernel_counts", [True, False])
def test_the_meter_sees_a_passing_peak_and_the_next_one_does_not(monkeypatch, kernel_counts):
    if not kernel_counts:
        monkeypatch.setattr(memory, "_CLEAR_REFS", Path("absent/clear_refs"))
    peaks = []
    for size in (300 * MIB, 0):
        meter = memory.MemoryMeter(CPU, already_held=50 * MIB)
        with meter.watching():
            block = np.ones(size, np.uint8)
            time.sleep(0.1)
            del block
        peaks.append(meter.peak_bytes / MIB)
    assert peaks == pytest.approx([350, 50], abs=25)


def test_on_cuda_the_allocators_peak_is_reported_and_the_clock_synchronises(monkeypatch):
    calls = []
    monkeypatch.setattr(torch.cuda, "memory_allocated", lambda device: 100)
    monkeypatch.setattr(torch.cuda, "max_memory_allocated", lambda device: 750)
    monkeypatch.setattr(torch.cuda, "reset_peak_memory_stats", lambda device: calls.append("reset"))
    monkeypatch.setattr(torch.cuda, "synchronize", lambda device: calls.append("wait"))
    meter = memory.MemoryMeter(torch.device("cuda"), already_held=10**9)
    with meter.watching(), Clock(torch.device("cuda")).running():
        calls.append("work")
    assert (meter.peak_bytes, meter.kind) == (650, "cuda_allocator_peak")
    assert calls == ["reset", "wait", "work", "wait"]


@pytest.mark.parametrize("name", ["harp", "sate", "dote"])
def test_the_estimate_from_subsets_covers_the_whole(name):
    run = prepared(name, tebench.load_dataset("gabriel/75/0"), batch_size=2)
    feed, options = run.feed, run.options
    assert (
        1
        <= estimate_bytes(run.method.kind, options, feed) / _probe(run.method.kind, options, feed)
        < 1.5
    )


def test_work_done_in_pieces_is_not_mistaken_for_growth():
    run = prepared("geminet", tebench.load_dataset("MetaWEB-ToR-like"), batch_size=16)
    feed, options = run.feed, run.options
    assert estimate_bytes(run.method.kind, options, feed) < 1.5 * _probe(
        run.method.kind, options, feed
    )


def test_a_block_that_fills_late_does_not_get_a_run_refused():
    body = "torch.empty(min(problem.paths.pair_count, 1024), 2**16)\nreturn problem.softmax(logits)"
    run = prepared(method_file(body), tebench.load_dataset("gabriel/200/0"), batch_size=1)
    asked = (run.method.kind, run.options, run.feed)
    assert estimate_bytes(*asked, cap=4096 * MIB) < 512 * MIB < 4096 * MIB < estimate_bytes(*asked)


def test_a_run_that_will_not_fit_suggests_a_batch_that_does():
    common = {"steps": 1, "memory_limit": "60MiB"}
    refused = tebench.run("harp", "sndlib/geant", batch_size=128, **common)
    assert (refused.status, refused.memory_kind) == ("out_of_memory", "estimate")
    assert refused.peak_memory_bytes > 60 * MIB
    suggested = int(re.search(r"--batch-size (\d+)", refused.reason)[1])
    assert tebench.run("harp", "sndlib/geant", batch_size=suggested, **common).status == "ok"


@pytest.mark.parametrize("name", ["harp", "sate"])
def test_a_network_of_kdls_size_fits_in_groups_and_at_no_batch_without(name):
    run = prepared(name, tebench.load_dataset("KDL-like"))
    feed, options = run.feed, run.options
    assert estimate_bytes(run.method.kind, options, feed) < 3 * 2**30
    record = tebench.run(name, feed.dataset, memory_limit="3GiB", settings={"partitions": 1})
    assert record.status == "out_of_memory" and "No batch size fits" in record.reason


@pytest.mark.skipif(sys.platform != "linux", reason="the backstop is a Linux resource limit")
def test_an_allocation_that_the_estimate_missed_fails_cleanly():
    file = method_file("if self.calls > 3: torch.empty(2**29)\nreturn problem.softmax(logits)")
    assert (
        tebench.run(file, ring_dataset(), steps=10, memory_limit="100MiB").status == "out_of_memory"
    )
    assert torch.empty(2**29).numel()


def test_a_method_that_does_not_train_reports_its_inference_peak():
    file = method_file("torch.ones(200 * 2**18)\nreturn problem.softmax(logits)")
    assert 190 * MIB < tebench.run(file, ring_dataset(), steps=0).peak_memory_bytes < 240 * MIB


def test_the_guard_probes_in_another_process_and_not_at_all_where_there_is_room():
    body = "print(os.getpid(), file=open('callers', 'a'))\nreturn problem.softmax(logits)"
    for limit, processes in ((None, 1), ("20MiB", 2)):
        record = tebench.run(method_file(body), ring_dataset(), steps=1, memory_limit=limit)
        assert (record.status, len(set(Path("callers").read_text().split()))) == ("ok", processes)


def test_memory_kept_at_module_level_counts():
    file = method_file(
        "KEPT or KEPT.append(torch.ones(200 * 2**18))\nreturn problem.softmax(logits)",
        extra="KEPT = []\n",
    )
    assert 190 * MIB < tebench.run(file, ring_dataset(), steps=2).peak_memory_bytes < 240 * MIB


@pytest.mark.parametrize("backend", ["numba", "torch"])
def test_tensor_memory_of_a_worked_case_is_the_same_in_every_run(backend):
    """A weight of 8 MiB, its gradient and Adam's two moments; and a sparse buffer of 5 MiB."""

    class Heavy(tebench.Method):
        def __init__(self, options, setup):
            super().__init__(options, setup)
            self.weight = torch.nn.Parameter(torch.zeros(2 * MIB))
            places = torch.zeros(2, MIB // 4, dtype=torch.long)
            self.table = torch.sparse_coo_tensor(
                places, torch.ones(MIB // 4), (1, 1), check_invariants=False
            )

        def forward(self, problem):
            return problem.softmin_splits(problem.capacity * self.weight[0])

    first, second = (
        tebench.run(Heavy, ring_dataset(), steps=1, seed=seed, backend=backend) for seed in (0, 1)
    )
    assert first.tensor_memory_bytes == second.tensor_memory_bytes
    assert first.tensor_memory_bytes == pytest.approx((4 * 8 + 5) * MIB, rel=0.02)


def test_tensor_memory_has_the_tables_and_a_new_batch_size_adds_none():
    run = prepared("geminet", tebench.load_dataset("gabriel/75/0"), backend="torch")
    feed = run.feed
    with LiveTensors() as tensors:
        method, held = run.build(), set()
        for size in (1, 16, 30):
            method.loss(*feed.example(range(size))).backward()
            gc.collect()
            held.add(tensors.live)
    assert len(held) == 1 and held.pop() > 8 * feed.dataset.paths.path_count


def test_the_memory_of_a_wrapped_program_counts():
    program = "import time; held = b'x' * 400 * 2**20; time.sleep(0.3)"
    body = f"self.calls == 2 and subprocess.run([sys.executable, '-c', {program!r}])"
    file = method_file(f"{body}\nreturn problem.softmax(logits)", extra="import subprocess, sys\n")
    record = tebench.run(file, ring_dataset(), steps=2, no_references=True)
    assert 390 * MIB < record.peak_memory_bytes < 450 * MIB


def test_neither_the_groups_that_are_not_in_use_nor_validations_tables_count():
    """Each network has a table of 1 MiB a pair: 7 for a group, and 56 for all the pairs."""
    file = method_file(
        "problem.derived(table)\nreturn problem.softmax(logits)",
        extra="def table(paths, device):\n    return torch.ones(paths.pair_count * 2**18)\n",
    )
    groups = {"partitions": 8, "train_groups": "all"}
    record = tebench.run(file, ring_dataset(), steps=20, settings=groups, no_references=True)
    assert 6 * MIB < record.peak_memory_bytes < 30 * MIB


def test_attention_is_counted_with_the_kernel_that_a_gpu_would_choose():
    def attention_kernels(gnn_width):
        run = prepared("harp", backend="torch", settings={"gnn_layers": 1, "gnn_width": gnn_width})
        with torch.profiler.profile() as seen:
            step_bytes(run.method.kind, run.options, run.feed)
        return " ".join(event.key for event in seen.key_averages())

    assert "attention_math" in attention_kernels(8) and "attention_math" not in attention_kernels(7)
