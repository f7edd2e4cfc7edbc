import time

import numpy as np
import pytest
import torch

import tebench
from helpers import CASES, method_file, ring_dataset, ring_graph, ring_traffic
from tebench.measuring import inference
from tebench.measuring.feed import Feed
from tebench.measuring.scoring import over_optimum
from tebench.objectives import FLOW, MLU

SOFTMAX = "return problem.softmax(logits)"


def from_the_past(demand):
    class FromThePast(tebench.Method):
        supports = tebench.Supports(exact_demand=False, history=True)

        def forward(self, problem):
            return tebench.optimal_splits(problem.with_demand(demand(problem)))

    return FromThePast


@pytest.mark.parametrize(
    ("slip", "honest"),
    [
        (CASES / "methods/wrong_axis.py", lambda problem: problem.history[:, -1]),
        (from_the_past(lambda problem: problem.demand.roll(-1, 0)), lambda problem: problem.demand),
    ],
)
def test_reading_the_next_row_gains_nothing(slip, honest):
    slipped, fair = (
        tebench.run(method, ring_dataset(), predictor="movavg")
        for method in (slip, from_the_past(honest))
    )
    assert slipped.scenarios == fair.scenarios and slipped.validation == fair.validation


def test_check_finds_the_slip(cli):
    result = cli("check", CASES / "methods/wrong_axis.py")
    assert result.code == 1 and "fail  independent rows" in result.out


@pytest.mark.parametrize(
    "edit",
    [
        "problem.paths.topology.capacity[:] *= 2",
        "problem.paths.topology.capacity *= 2",
        "problem.paths.tree.leaf[:, 0] = 0",
        "torch.from_numpy(problem.paths.topology.capacity).mul_(1.001)",
        "problem.demand.mul_(2)",
        "problem.demand /= 2",
        "problem.demand.data[:, 0] = 0",
        "problem.demand.numpy()[:] = 1",
        "problem.capacity.mul_(2)",
        "problem.exists[0, 1] = False",
        "self.calls == 7 and problem.demand.zero_()",
        "self.calls == 9 and not self.training and problem.demand.zero_()",
    ],
)
def test_editing_an_input_fails_with_a_message(edit):
    record = tebench.run(method_file(f"{edit}\n{SOFTMAX}"), ring_dataset(), steps=9)
    assert record.status == "failed" and "inputs are read-only" in record.reason


def test_check_finds_an_edit(cli):
    assert "read-only" in cli("check", method_file(f"problem.demand.mul_(2)\n{SOFTMAX}")).out


def test_the_users_own_arrays_stay_writable():
    traffic = ring_traffic()
    tebench.load_dataset(ring_graph(), traffic)
    assert traffic.flags.writeable


def test_a_score_below_one_is_an_error():
    assert over_optimum(np.array([2.0, 3.0]), np.array([2.0, 2.0]), MLU).tolist() == [1, 1.5]
    for value, objective in ((1.99999, MLU), (2.00001, FLOW)):
        with pytest.raises(tebench.TebenchError, match="better than the certified optimum"):
            over_optimum(np.array([value]), np.array([2.0]), objective)


def test_warm_inference_keeps_what_the_topology_decides(monkeypatch):
    now = [0.0]

    def pass_time(seconds):
        now[0] += seconds

    def encode(paths, device):
        pass_time(0.5)

    class Encoding(tebench.Method):
        calls = 0

        def forward(self, problem):
            self.calls += 1
            problem.derived(encode)
            pass_time(0.01 + 0.3 * (self.calls < 8))  # The machine is busy at first.
            return torch.zeros(())

    monkeypatch.setattr(time, "perf_counter", lambda: now[0])
    monkeypatch.setattr(inference, "WINDOW_SECONDS", 10)
    feed = Feed(ring_dataset())
    measured = inference.inference_time(Encoding(None, feed.setup), feed, range(30, 40))
    assert measured == pytest.approx((0.51, 0.01))
