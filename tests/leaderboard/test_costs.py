import csv
import io
import math
from pathlib import Path

import pytest

from helpers import ROOT
from made_up import record, store
from tebench.leaderboard.board import build_board
from tebench.leaderboard.metrics import METRICS
from tebench.records.profiles import Profile, Subject
from tebench.records.record import Environment

CURVE = {"curve": [(0.1, 2.0), (7.0, 1.08), (9.0, 1.04)], "train_seconds": 9.0}


def trained(method, steps=(0, 10, 30), seed=0, **fields):
    return record(method, 1.1, seed, curve_steps=steps, steps_taken=steps[-1], **CURVE | fields)


def profile(of, hardware="Mine", ran_on=None, **fields):
    asked, place = (
        Environment(hardware=name, device="cpu", backend="numba", threads=1)
        for name in (hardware, ran_on or hardware)
    )
    figures = {"prepare_seconds": 3, "step_seconds": 0.5, "peak_memory_bytes": 2**21}
    figures |= {"inference_seconds": 0.25, "warm_inference_seconds": 0.125}
    return Profile(
        **dict(Subject.of(of)), machine=asked.machine, environment=place, **figures | fields
    )


def cells(metric, records, profiles=(), **options):
    (table,) = build_board(records, profiles=profiles, **options).tables
    return {row.label: METRICS[metric].cell(row).text for row in table.rows if row.seeds}


def test_time_to_performance_is_preparation_and_the_median_seeds_steps():
    seeds = [trained("a", (0, n, 99), seed) for seed, n in enumerate((10, 80, 14))]
    (table,) = build_board(seeds, profiles=[profile(seeds[1])], target=1.1).tables
    costs = table.rows[0].costs
    assert (costs.steps_to_target, costs.seconds_to_target) == (14, 3 + 14 * 0.5)
    assert table.rows[0].curve == [(3, 2.0), (8, 1.08), (52.5, 1.04)]
    (table,) = build_board(seeds, profiles=[profile(seeds[1])], target=1.01).tables
    assert table.rows[0].costs.seconds_to_target == math.inf


def test_with_no_profile_a_run_that_was_alone_has_its_own_clock():
    records = [trained("a"), trained("b", shared_machine=True), trained("c", train_seconds=None)]
    assert cells("time-to-performance", records, target=1.1) == {
        "a": "7.0 s",
        "b": "not profiled",
        "c": "not profiled",
    }
    assert set(cells("steps-to-performance", records, target=1.1).values()) == {"10"}


def test_every_cell_without_a_figure_says_why():
    records = [
        trained("elsewhere", hardware="Other"),
        trained("slow", curve=[(0, 3.0), (1, 2.0), (2, 1.5)]),
        trained("ready", curve=[(0, 1.0), (1, 1.0), (2, 1.0)]),
        trained("large"),
        record("solver", 1.0, steps_taken=0),
        record("outside", 1.0, steps_taken=None, training_observed=False),
        record("old", 1.1, **CURVE),
    ]
    made = [profile(records[3], status="out_of_memory"), profile(records[6])]
    assert cells("time-to-performance", records, made, target=1.1) == {
        "elsewhere": "not profiled",
        "slow": "not reached",
        "ready": "at the start",
        "large": "does not fit",
        "solver": "no training",
        "outside (trained elsewhere)": "not observed",
        "old": "steps not recorded",
    }


def test_a_table_has_the_costs_of_one_machine():
    a, b, c = records = [trained("a"), trained("b"), trained("c", hardware="Third")]
    ours = [profile(one, "Ours", inference_seconds=0.5) for one in (a, b)]
    assert cells("inference", records, ours) == {"a": "500 ms", "b": "500 ms", "c": "not profiled"}
    assert cells("inference", records, ours, hardware="third")["a"] == "not profiled"
    assert cells("inference", records, [profile(a), *ours])["a"] == "500 ms"
    assert cells("inference", records, [profile(a), profile(b), *ours])["a"] == "250 ms"
    assert set(cells("inference", records, [*ours, *map(profile, (a, b, c))]).values()) == {
        "250 ms"
    }


@pytest.mark.parametrize(
    "other",
    [{"config": {"width": 2}}, {"method_code": "x"}, {"predictor": "movavg"}, {"protocol": 2}],
)
def test_a_profile_of_something_else_is_not_used(other):
    assert cells("step", [trained("a", train_seconds=None)], [profile(trained("a", **other))]) == {
        "a": "not profiled"
    }


def test_groups_are_marked_on_the_memory_and_an_old_peak_with_their_cache_is_left_out():
    old = trained("a", config={"partitions": 8, "train_groups": "all"})
    assert cells("memory", [old]) == {"a": "not profiled"}
    assert cells("memory", [old], [profile(old)]) == {"a": "2.0 MiB (1/8 of the pairs)"}


def test_the_target_is_the_strictest_that_two_methods_reach_by_training():
    ready = trained("ready", curve=[(0, 1.0), (1, 1.0), (2, 1.0)])
    rough = trained("rough", curve=[(0, 2.0), (1, 1.2), (2, 1.09)])
    assert build_board([trained("a"), ready, rough]).tables[0].target == 1.1
    assert build_board([trained("a"), trained("b"), rough]).tables[0].target == 1.05


def test_the_costs_view_in_every_format(cli):
    records = [trained("=a<b>"), trained("b", curve=[(0, 3.0), (1, 2.0), (2, 1.5)])]
    store(records)
    profile(records[0], ran_on="Host").save(Path("runs/a.profile.json"))
    view = ("leaderboard", "--view", "costs", "--target", 1.05, "--format")
    first, second, *_ = csv.DictReader(io.StringIO(cli(*view, "csv").out))
    assert first == {
        **{"method": "'=a<b>", "dataset": "Net", "objective": "mlu", "predictor": "exact"},
        **{"score": "1.1", "target": "1.05", "steps_to_performance": "30"},
        **{"time_to_performance": "18", "step_seconds": "0.5", "peak_memory_bytes": "2097152"},
        **{"tensor_memory_bytes": "", "inference_seconds": "0.25"},
        "hardware": "Host, 1 thread, numba back end",
        "notes": "not recorded; runs on the CPU: Host, 1 thread, numba back end",
    }
    assert (second["time_to_performance"], second["step_seconds"]) == ("not reached", "")
    for style in ("terminal", "markdown", "latex", "html"):
        shown = cli(*view, style).out
        assert "Time to 1.05" in shown and "18.0 s" in shown and "not reached" in shown
    assert cli("leaderboard", "--view", "curves").code == 0
    assert Path("curves.png").read_bytes().startswith(b"\x89PNG")
    assert cli("leaderboard", "--view", "curves", "--out", "curves.svg").code == 0
    assert "mathdefault" not in Path("curves.svg").read_text()


@pytest.mark.parametrize("target", ["0.9", "0", "-1", "nan", "inf"])
def test_a_target_that_no_score_can_be_is_refused(cli, target):
    store([trained("a")])
    result = cli("leaderboard", "--target", target)
    assert result.code == 2 and "1 or more for the MLU" in result.err


def test_every_published_run_has_all_three_metrics_on_the_machine_that_the_manual_names(cli):
    shown = cli("leaderboard", ROOT / "leaderboard/records", "--view=costs", "--format=csv")
    table = list(csv.DictReader(io.StringIO(shown.out)))
    rows = [row for row in table if row["score"] and row["notes"] != "no run of its own"]
    tasks = {(row["hardware"], row["dataset"], row["predictor"]) for row in rows}
    apart = [task[1:] for task in tasks if task[0] != rows[0]["hardware"]]
    assert len(rows) > 400 and apart == [("Cogentco-hard", "movavg")]
    assert all(row["peak_memory_bytes"] and row["inference_seconds"] for row in rows)
    trained = [row for row in table if row["steps_to_performance"]]
    assert len(trained) > 150 and all(row in rows for row in trained)
    assert all(row["step_seconds"] and row["time_to_performance"] for row in trained)
