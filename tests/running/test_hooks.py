"""What a method may count on: its step, a first phase, and `prepare` before `forward`."""

from pathlib import Path

import pytest
import torch

import tebench
from helpers import SMALL, method_file, ring_dataset, write
from tebench.records.store import load_records, published_folder

RING = ring_dataset()


class TwoPhases(tebench.Method):
    """Its first phase is good, and stands still."""

    first_phase_steps = 90

    class Options(tebench.Options):
        steps: int = 20
        learning_rate: float = 0.02

    def __init__(self, options, setup):
        super().__init__(options, setup)
        self.weight = torch.nn.Parameter(torch.ones(()))

    def forward(self, problem):
        weight = self.weight if self.steps_taken >= 90 else 0 * self.weight - 1
        return problem.softmax(weight * problem.path_sum(torch.ones_like(problem.capacity)))


def test_no_model_of_the_first_phase_is_kept_or_taken_as_converged():
    record = tebench.run(TwoPhases, RING, converge=True, no_references=True, out=".")
    assert record.curve_steps[0] == 90 and record.steps_taken > 120
    model = tebench.load_model(record.model_file, RING, method=TwoPhases)
    assert model.steps_taken == record.curve_steps[record.first_check_to_reach(record.validation)]
    again = tebench.evaluate(model, RING, no_references=True)
    assert again.scenarios["base"].per_snapshot == record.scenarios["base"].per_snapshot


SIZED_LATE = """
import torch, tebench
class Late(tebench.Method):
    supports = tebench.Supports(changing_graphs=False)
    def __init__(self, options, setup):
        super().__init__(options, setup)
        self.layer = LAYER
        self.register_buffer("mean", START)
    def prepare(self, training):
        assert self.mean is None or not len(self.mean), "prepared twice"
        self.mean = torch.cat([problem.demand for problem in training]).mean(dim=0)
    def forward(self, problem):
        logits = self.layer((problem.demand / self.mean)[:, :, None])
        return problem.softmax(logits)
"""


@pytest.mark.parametrize("start", ["None", "torch.zeros(0)"])
@pytest.mark.parametrize("layer", ["torch.nn.Linear(1, 4)", "torch.nn.LazyLinear(4)"])
def test_a_buffer_that_prepare_sizes_is_there_for_forward_and_loads_again(cli, start, layer):
    file = write("late.py", SIZED_LATE.replace("START", start).replace("LAYER", layer))
    record = tebench.run(file, RING, steps=3, no_references=True, out=".")
    assert record.status == "ok", record.reason
    again = tebench.run(file, RING, steps=0, no_references=True, from_model=record.model_file)
    assert again.scenarios["base"].per_snapshot == record.scenarios["base"].per_snapshot
    assert cli("check", file).code == 0


def test_the_guard_names_groups_that_do_fit():
    file = method_file(
        "wide = (logits[..., None] * torch.ones(32)).sin().sin().sin().sin()\n"
        "return problem.softmax(wide.mean(3))"
    )
    asked = {"steps": 1, "batch_size": 64, "memory_limit": "150MiB", "no_references": True}
    dataset = tebench.load_dataset("sndlib/germany50")
    refused = tebench.run(file, dataset, **asked)
    assert refused.status == "out_of_memory" and "--set partitions=" in refused.reason
    count = int(refused.reason.partition("partitions=")[2].split()[0])
    for groups, status in ((count, "ok"), (count // 2, "out_of_memory")):
        assert tebench.run(file, dataset, settings={"partitions": groups}, **asked).status == status


def test_validation_is_batched_only_for_a_model_that_ignores_the_other_rows():
    def largest_batch(peeks):
        sizes = []

        class Spy(tebench.Method):
            def forward(self, problem):
                sizes.append(len(problem.demand))
                demand = problem.demand.roll(-peeks, 0)
                return problem.softmax(9 * demand[:, :, None] * torch.arange(4))

        record = tebench.run(Spy, ring_dataset(length=500), predictor="movavg", no_references=True)
        return record.validation, sum(size > 1 for size in sizes)

    (honest, batches), (peeking, probes) = largest_batch(0), largest_batch(1)
    assert peeking == pytest.approx(honest) and probes == 1 < batches


def test_a_published_row_is_repeated_with_its_settings_and_revision(cli, mirror):
    row = next(
        record
        for record in load_records(published_folder()).values()
        if (record.method, record.dataset, record.predictor, record.seed)
        == ("geminet", "GEANT", "exact", 1)
        and not record.trial
    )
    asked = ("--topo", "GEANT", "--seed", 1, "--steps", 2, "--no-references", "--json")
    found = cli("run", "--method", "geminet", "--published", *asked).json
    assert (found["seed"], found["converge"], found["revision"]) == (1, True, row.revision)
    assert found["config"].items() >= (row.config | {"steps": 2}).items()
    model = Path("runs", found["model_file"])
    assert cli("run", "--from", model, *asked).json["revision"] == row.revision
    missing = cli("run", "--method", "geminet", "--published", "--topo", SMALL)
    assert missing.code == 2 and "no row for geminet" in missing.err
