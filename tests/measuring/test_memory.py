import re
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import torch

import tebench
from helpers import method_file, ring_dataset
from tebench.measuring import memory
from tebench.measuring.clock import Clock
from tebench.running.request import Plan, Request
from tebench.training.guard import _probe, estimate_bytes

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
    plan = Plan.of(name, Request.of(batch_size=2))
    feed = plan.feed(tebench.load_dataset("gabriel/75/0"))
    options = plan.options(feed.setup)
    assert (
        1
        <= estimate_bytes(plan.method.kind, options, feed) / _probe(plan.method.kind, options, feed)
        < 1.5
    )


def test_work_done_in_pieces_is_not_mistaken_for_growth():
    plan = Plan.of("geminet", Request.of(batch_size=16))
    feed = plan.feed(tebench.load_dataset("MetaWEB-ToR-like"))
    options = plan.options(feed.setup)
    assert estimate_bytes(plan.method.kind, options, feed) < 1.5 * _probe(
        plan.method.kind, options, feed
    )


def test_a_run_that_will_not_fit_suggests_a_batch_that_does():
    common = {"steps": 1, "memory_limit": "60MiB"}
    refused = tebench.run("harp", "sndlib/geant", batch_size=128, **common)
    assert (refused.status, refused.memory_kind) == ("out_of_memory", "estimate")
    assert refused.peak_memory_bytes > 60 * MIB
    suggested = int(re.search(r"--batch-size (\d+)", refused.reason)[1])
    assert tebench.run("harp", "sndlib/geant", batch_size=suggested, **common).status == "ok"


@pytest.mark.parametrize("name", ["harp", "sate"])
def test_a_network_of_kdls_size_fits_in_groups_and_at_no_batch_without(name):
    plan = Plan.of(name, Request.of())
    feed = plan.feed(tebench.load_dataset("KDL-like"))
    assert estimate_bytes(plan.method.kind, plan.options(feed.setup), feed) < 8 * 2**30
    record = tebench.run(name, feed.dataset, memory_limit="8GiB", settings={"partitions": 1})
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


def test_memory_kept_at_module_level_counts():
    file = method_file(
        "KEPT or KEPT.append(torch.ones(200 * 2**18))\nreturn problem.softmax(logits)",
        extra="KEPT = []\n",
    )
    assert 190 * MIB < tebench.run(file, ring_dataset(), steps=2).peak_memory_bytes < 240 * MIB
