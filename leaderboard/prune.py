"""Deletes the published records, trials and profiles that a sweep of `core` has replaced.

A sweep never deletes a score. An outdated run stays here too, until there is one to replace it.
The script fails if a run is missing or has failed, so that `make core` stops before the tables.
"""

import sys
from pathlib import Path

from tebench.experiments.sweeps.jobs import searches_of
from tebench.experiments.sweeps.suite import read_suite
from tebench.experiments.sweeps.sweep import SETTLED, Sweep
from tebench.records.profiles import SUFFIX, Profile, Subject
from tebench.records.record import Heading
from tebench.records.store import model_path, save_record


def prune(sweep: Sweep) -> None:
    _store_stand_ins_as_trials(sweep)
    records, asked = sweep.records, {_training(job.heading): job.heading for job in sweep.decided}
    current = {sweep.path_of(job) for job in sweep.jobs if sweep.record_of(job)}
    filled = {
        _place(run)
        for path, run in records.items()
        if path in current and not run.trial and run.status in SETTLED
    }
    runs = {
        path: run
        for path, run in records.items()
        if not run.trial and (path in current or _place(run) not in filled)
    }
    earlier_searches = {
        _search(run, dataset)
        for run in runs.values()
        if run.tuning and _training(run) not in asked
        for dataset in (run.tuning.on, run.dataset)
    }
    for path, record in records.items():
        if path in runs or (record.trial and path in current):
            # A change of a method's defaults gives the same settings another place in its search.
            today = asked.get(_training(record), record)
            if (today.trial, today.tuning) != (record.trial, record.tuning):
                save_record(record.but(trial=today.trial, tuning=today.tuning), path)
        elif not record.trial or _search(record, record.dataset) not in earlier_searches:
            path.unlink()
            model_path(path).unlink(missing_ok=True)
    subjects = {Subject.of(run).key for run in runs.values()}
    for path in sweep.folder.rglob(f"*{SUFFIX}"):
        if Profile.load(path).key not in subjects:
            path.unlink()


def unfinished(sweep: Sweep) -> list[str]:
    """The final runs that have no result. That a method does not fit in memory is one."""
    results = (*SETTLED, "out_of_memory")
    finals = ((job, status) for job, status in sweep.statuses() if not job.heading.trial)
    return [f"{job.title}: {status}" for job, status in finals if status not in results]


def _store_stand_ins_as_trials(sweep: Sweep) -> None:
    """A run with a trial's training serves as that trial, and must outlast its own replacement."""
    for job in sweep.decided:
        if job.heading.trial and (run := sweep.record_of(job)) and not run.trial:
            role = job.heading.model_dump(include={"trial", "candidate", "searched", "tuning"})
            save_record(run.but(**role, model_file=None), sweep.path_of(job))


def _training(run: Heading) -> tuple[str, bool]:
    return run.training_key, bool(run.trial)


def _place(run: Heading) -> tuple:
    return run.task, run.method, run.seed, run.converge


def _search(run: Heading, dataset: str) -> tuple:
    return run.method, run.identity, run.objective, run.predictor, dataset


if __name__ == "__main__":
    board = Path(__file__).parent
    searches = searches_of(read_suite(board / "suites/core.toml"), board)
    core = Sweep("core", searches, board / "records")
    prune(core)
    if left := unfinished(core):
        fix = "Mend them, then run `tebench sweep core --out leaderboard/records --retry-failed`."
        sys.exit("\n".join([f"These runs have no result. {fix}", *left]))
