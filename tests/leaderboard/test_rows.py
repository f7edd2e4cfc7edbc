import pytest

from made_up import record
from tebench.leaderboard.board import build_board
from tebench.records.migrations import migrated
from tebench.records.record import Tuning


def rows_of(records, **options):
    return {row.label: row for row in build_board(records, **options).tables[0].rows}


def test_only_the_best_mean_is_best_and_a_wide_spread_earns_no_tie():
    scores = {"a": (1.10, 1.11, 1.12), "b": (1.09, 1.12, 1.135), "wild": (1.13, 1.14, 2.7)}
    rows = rows_of(
        [record(m, s, seed) for m, three in scores.items() for seed, s in enumerate(three)]
    )
    # Student's t for two degrees of freedom is 4.303, and the standard deviation is 0.01.
    assert (rows["a"].mean, rows["a"].interval) == pytest.approx(
        (1.11, 4.303 * 0.01 / 3**0.5), rel=1e-3
    )
    assert rows["wild"].mean - rows["wild"].interval < rows["a"].mean
    assert [rows[method].mark for method in scores] == ["best", "tie", ""]


def test_failed_missing_and_inapplicable_runs_and_the_references_are_shown():
    rows = rows_of(
        [
            record("a", 1.1),
            record("b", status="timeout"),
            record("c", 1.2, task="Other"),
        ]
    )
    assert {label: row.status for label, row in rows.items()} == {
        **{"a": "ok", "b": "timeout", "c": "missing"},
        **{"uniform": "ok", "static": "not_applicable", "shortest": "missing", "lp": "missing"},
        "fixed": "missing",
    }


def test_a_row_shows_how_far_training_got():
    flat = {"curve": [(0.0, 2.0), (1.0, 2.5)]}
    rows = rows_of(
        [record("a", 1.1, seed, steps_taken=steps) for seed, steps in enumerate((4, 90, 7))]
        + [record("b", 2.0, 0, **flat), record("b", 1.5, 1)]
    )
    assert (rows["a"].steps, rows["a"].notes) == (7, [])
    assert rows["b"].notes == ["1 seed(s) never improved on the untrained model"]


def test_only_costs_depend_on_the_hardware():
    records = [record("a", 1.1), record("b", 1.2), record("c", 1.05, hardware="Other")]
    assert [rows_of(records)[m].costs.inference_seconds for m in "ac"] == [0.001, None]
    chosen = rows_of(records, hardware="other")
    assert [chosen[m].costs.inference_seconds for m in "ac"] == [None, 0.001]
    assert {(chosen[m].steps, chosen[m].stopped_by) for m in "abc"} == {(5, "converged")}


def test_training_times_come_only_from_runs_that_had_the_machine_alone():
    shared = {"shared_machine": True, "train_seconds": 9.0}
    rows = rows_of([record("a", 1.1, 0, **shared), record("a", 1.1, 2), record("b", 1.2, **shared)])
    assert [rows[method].costs.train_seconds for method in "ab"] == [1.0, None]
    assert rows["a"].costs.notes == ["training timed on seed 2 only"]


@pytest.mark.parametrize(
    "difference",
    [
        {"time_budget": 9.0},
        {"converge": True},
        {"tuning": Tuning(trials=4, on="Net", chosen=1)},
        {"method_code": "new"},
        {"protocol": 2},
        {"weights_digest": "abc"},
        {"config": {"width": 2}},
        {"started_from": "Elsewhere"},
    ],
)
def test_runs_that_differ_in_more_than_the_seed_are_not_pooled(difference):
    rows = rows_of([record("a", 1.1), record("a", 1.3, seed=1, **difference)])
    assert sorted(row.mean for row in rows.values() if row.method == "a") == [1.1, 1.3]


def test_a_method_that_takes_no_step_is_one_entrant_whatever_its_limits():
    limits = ({"config": {"steps": 0}}, {"config": {"steps": 1000}, "converge": True})
    made = [record("lp", 1.0, seed, steps_taken=0, **own) for seed, own in enumerate(limits)]
    assert rows_of(made)["lp"].seeds == 2


def test_an_entrant_keeps_its_name_on_tasks_where_it_has_no_namesake():
    ours = [record("a", 1.1, task=task, converge=True) for task in ("One", "Two")]
    board = build_board([*ours, record("a", 1.3, task="One", time_budget=3.0, stopped_by="time")])
    assert [[row.label for row in table.rows if row.method == "a"] for table in board.tables] == [
        ["a (to convergence)", "a (3 s)"],
        ["a (to convergence)"],
    ]


def test_settings_are_in_a_name_only_to_tell_entrants_apart():
    narrow, wide = ({"settings": s, "config": s} for s in ({"w": 1, "d": 2}, {"w": 9, "d": 2}))
    assert rows_of([record("a", 1.1, **narrow)])["a"].notes == ["d=2", "w=1"]
    assert {"a (w=1)", "a (w=9)"} < set(rows_of([record("a", 1.1, **s) for s in (narrow, wide)]))


def test_a_tuning_trial_is_in_no_table():
    assert rows_of([record("a", 1.01, 1, trial=1), record("a", 1.2)])["a"].mean == 1.2


def test_a_released_grid_is_chosen_by_validation_and_not_by_test():
    grid = {
        w: record("a", test, config={"w": w}, searched=["w"], curve=[(0, 2), (1, valid)])
        for w, valid, test in ((1, 1.2, 1.4), (2, 1.3, 1.1))
    }
    row = rows_of(list(migrated(grid).values()))["a"]
    assert (row.mean, row.notes) == (1.4, ["best of 2 trials: w=1"])


def test_a_record_that_repeats_a_seed_is_named_and_not_lost_in_silence():
    with pytest.warns(UserWarning, match=r"a on Net: 1 record\(s\) repeat a seed"):
        row = rows_of([record("a", 1.1), record("a", 1.3), record("a", 1.5, seed=1)])["a"]
    assert (row.mean, row.notes) == (1.4, ["1 more record(s) of the same seeds, not counted"])


def test_one_revision_is_one_entrant_whatever_its_files_and_its_new_options():
    old = record("a", 1.1, revision=1, method_code="old", config={"w": 1})
    new = record("a", 1.3, seed=1, revision=1, method_code="new", config={"w": 1, "extra": 0})
    assert rows_of([old, new])["a"].seeds == 2
    assert {"a (revision 1)", "a (revision 2)"} < set(rows_of([old, new.but(revision=2)]))
    assert "a (extra=0)" in rows_of([old, new.but(settings={"extra": 0})])


def test_a_stored_score_below_one_is_no_result():
    rows = rows_of([record("a", 0.9), record("b", 1.2)])
    assert (rows["a"].status, rows["b"].mark) == ("failed", "best")
