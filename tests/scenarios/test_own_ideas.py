"""A predictor or a scenario from a file, and the window."""

import json
from pathlib import Path

import numpy as np
import pytest

import tebench
from helpers import SMALL, ring_dataset, ring_graph, ring_traffic, write

RING = ring_dataset()
MEAN = "def predict(history):\n    return history.mean(axis=1)\n"
HALVED = "def change(topology, demand, random):\n    return topology.capacity / 2, demand\n"


def scores(method="lp", dataset=RING, scenario="base", **keywords):
    record = tebench.run(method, dataset, no_references=True, **keywords)
    assert record.status == "ok", record.reason
    return record.scenarios[scenario].per_snapshot


@pytest.mark.parametrize("window", [None, 3])
def test_a_file_that_takes_the_mean_scores_as_movavg(window):
    own = scores("dual-descent", predictor=write("mean.py", MEAN), window=window)
    assert own == pytest.approx(scores("dual-descent", predictor="movavg", window=window), rel=1e-4)


def test_a_predictor_is_shown_the_window_and_nothing_later():
    traffic = np.ones((40, 8, 8)) * np.arange(1, 41)[:, None, None]
    spy = (
        "def predict(history):\n"
        "    assert history.base is None and history.shape[:2] == (1, 4)\n"
        "    return history.max(axis=(0, 1))[None]\n"
    )
    dataset, predictor = tebench.load_dataset(ring_graph(), traffic), str(write("spy.py", spy))
    problem = tebench.make_problem(dataset, [20, 21], predictor, window=4)
    in_units = problem.demand[:, 0] * dataset.paths.topology.mean_capacity
    assert in_units.tolist() == pytest.approx([20, 21])  # The matrices themselves hold 21 and 22.


@pytest.mark.parametrize("window", [2, 15])
@pytest.mark.parametrize("method", ["geminet-plus", "dote", "redte", "lp-window", "hedging"])
def test_every_reader_of_history_takes_any_window_and_loads_again(method, window):
    asked = {"predictor": "movavg", "no_references": True}
    record = tebench.run(method, RING, window=window, steps=2, out=".", **asked)
    assert (record.status, record.window) == ("ok", window), record.reason
    again = tebench.run(method, RING, from_model=record.model_file, steps=0, **asked)
    assert again.window == window
    assert again.scenarios["base"].per_snapshot == record.scenarios["base"].per_snapshot


def test_a_scenario_is_scored_against_its_own_optimum():
    surge = (
        "def change(topology, demand, random):\n"
        "    demand[0] *= 5\n"
        "    topology.capacity[::2] /= 3\n"
        "    return topology.capacity, demand\n"
    )
    found = scores("uniform", scenario="surge", scenarios=[write("surge.py", surge)])
    topology, traffic = RING.paths.topology, ring_traffic()
    traffic[:, 0] *= 5
    capacity = topology.capacity / np.where(np.arange(topology.link_count) % 2, 1, 3)
    by_hand = tebench.load_dataset(ring_graph(), traffic).with_capacity(lambda *_: capacity)
    assert found == pytest.approx(scores("uniform", by_hand))
    assert found != pytest.approx(scores("uniform"))


@pytest.mark.parametrize(
    ("flag", "source", "words"),
    [
        ("--predictor", "x = 1", "must define a function predict(history)"),
        ("--predictor", "def predict(h): return h", "[B, P] is (1, 110)"),
        ("--predictor", "def predict(h): return h[:, 0] * float('nan')", "NaN"),
        ("--predictor", "def predict(h): return 1 / 0", "(mine.py, line 1)"),
        ("--scenario", "def change(t, d, r): return d", "two arrays"),
        ("--scenario", "def change(t, d, r): return d, t.capacity", "[E] and [N, N]"),
        ("--scenario", "def change(t, d, r): return -t.capacity, d", "negative"),
        (
            "--scenario",
            "import random\ndef change(t, d, r): return t.capacity, d * random.random()",
            "Draw only from",
        ),
        ("--scenario", "def change(:", "does not load"),
    ],
)
def test_a_mistake_in_the_file_is_named_before_any_training(cli, flag, source, words):
    result = cli("run", "--method", "geminet", "--topo", SMALL, flag, write("mine.py", source))
    assert result.code == 2 and words in " ".join(result.err.split())


def test_a_sweep_follows_edits_and_the_leaderboard_keeps_the_versions_apart(cli):
    write("ideas/mean.py", MEAN), write("ideas/halved.py", HALVED)
    suite = (
        f'[[runs]]\nmethods = ["uniform"]\ndatasets = ["{SMALL}"]\nno_references = true\n'
        'predictors = ["exact", "mean.py"]\nscenarios = ["halved.py"]\nwindow = 5\n'
    )
    sweep = ("sweep", write("ideas/suite.toml", suite), "--out", "out")
    assert cli(*sweep).code == 0 and "0 to do" in cli(*sweep).err
    write("ideas/mean.py", MEAN.replace("mean(", "max(")), write("ideas/halved.py", HALVED + "#")
    assert "2 to do" in cli(*sweep).err
    texts = [path.read_text() for path in Path("out").glob("*.json")]
    assert {json.loads(text)["predictor"] for text in texts} == {"exact", "mean"}
    assert str(Path.cwd()) not in "".join(texts)
    tables = cli("leaderboard", "out", "--view", "tables", "--format", "markdown").out
    titles = [line for line in tables.splitlines() if line.startswith(f"## {SMALL}")]
    assert sum("exact demand, halved (code " in title for title in titles) == 2
    assert sum("mean (window 5, code " in title for title in titles) == 4
