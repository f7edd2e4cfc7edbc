import math
from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers import seeds
from made_up import record
from tebench.leaderboard.board import build_board
from tebench.leaderboard.entrants import Name


def ranking_of(records, declared=""):
    ranked = {record.task for record in records if record.dataset in declared}
    (track,) = build_board(records, ranked=ranked).tracks
    return track.ranking


def order(ranking):
    return [str(standing.name) for standing in ranking.standings if not standing.is_reference]


def result(one, other):
    """How the first seeds' scores fare against the second's."""
    made = [record(m, s, n) for m, own in (("a", one), ("b", other)) for n, s in enumerate(own)]
    table = build_board(made).tables[0]
    return table.row(Name("a")).against(table.row(Name("b")))


@given(seeds, st.sampled_from(["mlu", "flow"]))
def test_no_method_is_ranked_above_one_that_beats_it_on_every_ranked_task(seed, objective):
    random, made, losses = np.random.default_rng(seed), [], {}
    for method in "abcdef":
        level, noise = random.lognormal(-3, 1.5), random.choice([0.01, 1])
        for task in "PQRS":
            fields = {"task": task, "objective": objective}
            fate = random.choice(["ok", "failed", "out_of_memory", None], p=[0.76, *[0.08] * 3])
            scores = 1 + level * random.lognormal(0, noise, (random.integers(1, 4), 4))
            scores = scores if objective == "mlu" else 1 / scores
            if fate == "ok":
                made += [record(method, own, n, **fields) for n, own in enumerate(scores)]
                losses[method, task] = scores.mean() * (1 if objective == "mlu" else -1)
            elif fate:
                made.append(record(method, status=fate, **fields))
                losses |= {(method, task): math.inf} if fate == "failed" else {}
    ranking = ranking_of(made, declared="PQ")
    tasks, ranked = [task.dataset for task in ranking.tasks], order(ranking)
    assert tasks and all((method, task) in losses for method in ranked for task in tasks)
    for one, other in permutations(ranked, 2):
        if all(losses[one, task] < losses[other, task] for task in tasks):
            assert ranked.index(one) < ranked.index(other)


def test_the_score_is_a_geometric_mean_over_tasks_that_all_the_ranked_ran():
    scores = {"a": (1.0, 1.44, 9), "b": (1.21, 1.21, 9), "c": (1.3, 1.3), "d": (1.0,)}
    made = [
        record(m, s, task=t) for m, own in scores.items() for t, s in zip("PQR", own, strict=False)
    ]
    assert [task.dataset for task in ranking_of(made).tasks] == ["P"], "what every method shares"
    ranking = ranking_of(made, declared="PQ")
    assert [task.dataset for task in ranking.tasks] == ["P", "Q"]
    assert [(str(s.name), s.score) for s in ranking.standings] == [
        (name, pytest.approx(score))
        for name, score in (("a", 1.2), ("b", 1.21), ("c", 1.3), ("uniform", 2))
    ]
    assert [task.dataset for task in ranking.unranked[Name("d")]] == ["Q"]
    assert ranking.meetings[Name("a"), Name("b")] == (1, 1, 1)


def test_a_task_that_fixed_nearly_solves_is_left_out():
    easy = [record(m, s, task="Easy", fixed=1.009) for m, s in (("a", 1.0), ("b", 5.0))]
    hard = [record(m, s, task="Hard", fixed=1.011) for m, s in (("a", 1.2), ("b", 1.1))]
    ranking = ranking_of(easy + hard)
    assert order(ranking) == ["b", "a"] and ranking.meetings[Name("b"), Name("a")] == (1, 0, 0)
    assert ranking_of(easy).standings == []


def test_tracks_are_never_pooled():
    made = [record("a", 1.1), record("b", 1.2)]
    made += [record("a", 9.0, predictor="movavg"), record("b", 1.2, predictor="movavg")]
    made += [record("a", 0.8, objective="flow"), record("b", 0.9, objective="flow")]
    assert {track.name: order(track.ranking) for track in build_board(made).tracks} == {
        "exact": ["a", "b"],
        "predicted": ["b", "a"],
        "flow": ["b", "a"],
    }


def test_a_failure_loses_and_a_run_that_never_started_is_not_ranked():
    others = {"b": "failed", "c": "not_applicable", "d": "out_of_memory"}
    ranking = ranking_of([record("a", 3.0), *(record(m, status=s) for m, s in others.items())])
    assert [str(standing.name) for standing in ranking.standings] == ["uniform", "a", "b"]


def test_pairing_finds_a_small_steady_lead_under_large_swings():
    swings = np.random.default_rng(0).uniform(1, 2, 100)
    assert (result([swings], [swings + 0.001]), result([swings + 0.001], [swings])) == (1, -1)
    assert result([swings], [swings + 0.00001]) == 0


def test_a_lead_that_comes_from_one_stretch_of_time_is_no_win():
    steady, burst = np.full(400, 1.1), np.where(np.arange(400) < 20, 1.5, 1.1)
    assert result([steady], [burst]) == 0
    assert result([steady], [np.random.default_rng(0).permutation(burst)]) == 1


def test_equal_methods_with_three_noisy_seeds_mostly_tie():
    """Three seeds cannot give a true 95%: Student's t would need four standard errors."""
    random = np.random.default_rng(0)
    results = [result(*random.normal(1.5, 0.05, (2, 3))) for _ in range(200)]
    assert results.count(0) >= 175
