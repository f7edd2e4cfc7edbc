import pytest

import tebench
from helpers import method_file, prepared, ring_dataset
from tebench.methods.schedules import Cosine, UntilConverged, schedule_for
from tebench.records.record import Record

RING = ring_dataset()
SOFTMAX = "return problem.softmax(logits)"


def follow(schedule, score_at, seconds_a_step=1.0):
    """The steps at which it checks, the rate of each step, and why it ends."""
    checks, rates, steps = [], [], 0
    schedule.observe(0, 0.0, score_at(0))
    while not (ending := schedule.stopped_by(steps, steps * seconds_a_step)):
        rates.append(schedule.rate_share(steps, steps * seconds_a_step))
        steps += 1
        if schedule.check_is_due(steps, steps * seconds_a_step):
            schedule.observe(steps, steps * seconds_a_step, score_at(steps))
            checks.append(steps)
    return checks, rates, ending


def test_the_cosine_checks_at_the_squares():
    checks, rates, ending = follow(Cosine(16, None, validations=4), lambda step: 1.0)
    assert (checks, ending) == ([1, 4, 9, 16], "steps")
    assert (rates[0], rates[8]) == pytest.approx((1, 0.5))


def test_a_flat_score_lowers_the_rate_three_times_and_then_stops():
    _, rates, ending = follow(UntilConverged(None, None, usual_steps=200), lambda step: 1.5)
    assert ending == "converged" and 250 <= len(rates) <= 300
    assert sorted(set(rates), reverse=True) == pytest.approx([1, 1 / 2, 1 / 4, 1 / 8])


def test_training_goes_on_at_the_full_rate_while_the_score_improves():
    _, rates, _ = follow(
        UntilConverged(None, None, usual_steps=200), lambda step: 1 + max(0, 1 - step / 5000)
    )
    assert rates[5000] == 1 and len(rates) > 10_000


@pytest.mark.parametrize(("usual", "last"), [(200, 10_000), (1500, 15_000)])
def test_convergence_always_ends_and_cools_first(usual, last):
    schedule = schedule_for({"steps": usual}, {}, None, True, usual)
    _, rates, ending = follow(schedule, lambda step: 2 - step / 20_000)
    assert (ending, len(rates)) == ("steps", last) and rates[-1] < 1e-3
    assert (rates[last * 8 // 10], rates[last * 9 // 10]) == pytest.approx((1, 0.5))


def test_dote_converges_at_a_lower_rate_than_suits_a_short_run():
    large = tebench.load_dataset("gabriel/125/0")
    rates = [
        prepared("dote", large, converge=asked).options.learning_rate for asked in (False, True)
    ]
    assert rates == [1e-2, 1e-3]


def test_the_speed_of_the_machine_changes_nothing():
    slow, fast = (
        follow(UntilConverged(None, 1e9, usual_steps=50), lambda step: 1 + 1 / (1 + step), pace)
        for pace in (100, 0.001)
    )
    assert slow == fast


def test_a_cap_only_cuts_convergence_short(cli):
    file = method_file(
        SOFTMAX, extra="    class Options(tebench.Options):\n        steps: int = 40\n"
    )
    whole, capped, timed = (
        tebench.run(file, RING, converge=True, settings={"learning_rate": 0.1}, **cap)
        for cap in ({}, {"steps": 30}, {"time_budget": 1e-6})
    )
    assert [r.stopped_by for r in (whole, capped, timed)] == ["converged", "steps", "time"]
    assert whole.converge and whole.steps_taken > 50 and capped.steps_taken == 30
    shared = sum(step <= 24 for step in capped.curve_steps)  # It then cools down.
    assert [score for _, score in capped.curve[:shared]] == [s for _, s in whole.curve[:shared]]
    assert Record.model_validate_json(whole.model_dump_json()) == whole


def test_without_the_flag_the_record_says_what_ended_the_run():
    endings = [
        tebench.run(method, RING, **limit).stopped_by
        for method, limit in (
            ("geminet", {"steps": 2}),
            ("geminet", {"time_budget": 1e-6}),
            ("uniform", {"converge": True}),
        )
    ]
    assert endings == ["steps", "time", None]


def test_a_run_that_a_time_budget_will_cut_cools_down_and_is_not_called_converged():
    _, rates, ending = follow(UntilConverged(None, 260, usual_steps=200), lambda step: 1.5)
    assert ending == "time" and rates[200] == 1 / 4
    assert rates[234] == pytest.approx(rates[208] / 2) and rates[-1] < 0.01
