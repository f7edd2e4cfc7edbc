"""Finds the step of each validation, for records from before curves had them."""

from bisect import bisect_left
from collections.abc import Sequence

from tebench.methods.schedules import Schedule, StoppedBy


def replayed_steps(
    schedule: Schedule,
    losses: Sequence[tuple[float, float]],
    steps_taken: int,
    stopped_by: StoppedBy | None,
) -> list[int]:
    """Show a new schedule the ``(seconds, loss)`` of each check, and see when it wants the next.

    Empty unless it ends where and why the run did. A schedule that goes by the clock cannot.
    """
    steps: list[int] = []
    for seconds, loss in losses:
        due = bisect_left(range(steps_taken), True, key=lambda at: schedule.check_is_due(at, 0))
        step = due if steps else 0
        is_checked = not steps or schedule.check_is_due(step, seconds)
        if not is_checked or (steps and schedule.stopped_by(steps[-1], 0)):
            return []
        steps.append(step)
        schedule.observe(step, seconds, loss)
    ending = (steps[-1], schedule.stopped_by(steps[-1], seconds))
    return steps if ending == (steps_taken, stopped_by) else []
