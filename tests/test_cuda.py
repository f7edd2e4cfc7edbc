"""Every method on a GPU, held to its values on a CPU. `make gpu` runs these, and rehearses them."""

import os
from itertools import product

import pytest
import torch

import tebench
from helpers import ring_dataset, ring_graph, ring_traffic
from tebench.methods.registry import find_method
from tebench.system.plugins import installed

ASKED = os.environ.get("TEBENCH_TEST_DEVICE")
DEVICE = ASKED or "cuda"
pytestmark = [
    pytest.mark.cuda,
    pytest.mark.skipif(not (ASKED or torch.cuda.is_available()), reason="needs a GPU"),
]
SUPPORTS = {name: find_method(name).kind.supports for name in installed()}
TASKS = [
    (name, objective, predictor)
    for name, supports in SUPPORTS.items()
    for objective, predictor in product(supports.objectives, ("exact", "movavg"))
    if supports.gpu and (supports.exact_demand or predictor != "exact")
]
SETTINGS = {"redte": {"critic_head_start": 1}}
TOLERANCE = 1e-3
TOLERANCES = {"fixed": 1e-2, "geminet-plus": 5e-3}
"""Rounding drifts over the one's hundreds of steps, and can tip the other's choice of a round."""


@pytest.fixture
def same_draws(monkeypatch):
    """A GPU has a random stream of its own, so the draws are made on the CPU and moved."""
    randint = torch.randint
    monkeypatch.setattr(torch, "randn_like", lambda like: torch.randn(like.shape).to(like))
    monkeypatch.setattr(torch, "randint", lambda *given, device="cpu": randint(*given).to(device))


def trained(name, objective="mlu", predictor="exact", dataset=None, **more):
    dataset = dataset or ring_dataset()
    arguments = {"steps": 4, "no_references": True, "settings": SETTINGS.get(name)} | more
    return tebench.run(name, dataset, objective=objective, predictor=predictor, **arguments)


def on_device(*task, **more):
    return trained(*task, device=DEVICE, backend="torch", **more)


def values(record):
    assert record.status == "ok", record.reason
    tested = [result.normalized.mean for result in record.scenarios.values()]
    return [*(score for _, score in record.curve), *tested]


def congested(objective):
    """Where the network can carry everything, every total flow is alike."""
    return tebench.load_dataset(ring_graph(), ring_traffic(), load=2, objective=objective)


@pytest.mark.parametrize(("name", "objective", "predictor"), TASKS)
def test_training_and_scenarios_give_the_cpus_values(same_draws, name, objective, predictor):
    task = (name, objective, predictor, congested(objective))
    scenarios = ["shuffle", "failures:1", "capacity"]
    found, expected = (run(*task, scenarios=scenarios) for run in (on_device, trained))
    assert values(found) == pytest.approx(values(expected), rel=TOLERANCES.get(name, TOLERANCE))
    assert found.environment.device == torch.device(DEVICE).type
    assert (found.memory_kind == "cuda_allocator_peak") == (DEVICE != "cpu")


@pytest.mark.parametrize("name", ["harp", "sate", "geminet"])
def test_groups_of_pairs_on_a_changing_graph_give_the_cpus_values(same_draws, name):
    task = {"dataset": "dyn:topozoo/Abilene", "settings": {"partitions": 2, "train_groups": "all"}}
    found, expected = (run(name, steps=1, **task) for run in (on_device, trained))
    assert values(found) == pytest.approx(values(expected), rel=TOLERANCE)


def test_the_search_for_a_worst_case_ends_near_the_cpus():
    found, expected = (run("dote", scenarios=["worst:2"]) for run in (on_device, trained))
    assert found.scenarios["worst:2"].worst_case.search == "gradient"
    assert values(found) == pytest.approx(values(expected), rel=0.1)


@pytest.mark.parametrize("name", [name for name in SUPPORTS if not SUPPORTS[name].gpu])
def test_a_solver_is_recorded_as_a_cpu_run(name):
    if name == "gurobi":
        pytest.importorskip("gurobipy")
    record = on_device(name, "mlu", "movavg")
    assert (record.status, record.environment.device) == ("ok", "cpu")


@pytest.mark.parametrize(
    ("name", "predictor"), {name: predictor for name, _, predictor in reversed(TASKS)}.items()
)
def test_a_resumed_run_ends_as_an_unbroken_one(name, predictor):
    def interrupt(event):
        if event.kind == "step" and event.step == 2:
            raise KeyboardInterrupt

    first = on_device(name, "mlu", predictor, out="runs", callback=interrupt)
    if not first.steps_taken:
        pytest.skip("it takes no step")
    assert first.status == "interrupted"
    resumed = on_device(name, "mlu", predictor, out="runs", resume=True)
    assert values(resumed) == pytest.approx(
        values(on_device(name, "mlu", predictor)), rel=TOLERANCE
    )
