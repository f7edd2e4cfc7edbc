"""How a reader wants the records shown: which settings, and under which names."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from tebench.errors import TebenchError, unknown_name
from tebench.records.record import Record
from tebench.system.specs import pairs


def chosen_runs(records: Sequence[Record], all_settings: bool) -> list[Record]:
    """The final runs; with ``all_settings``, each setting that a search tried is an entrant."""
    runs = [record for record in records if not record.trial]
    if all_settings:
        finals = {run.training_key for run in runs}
        runs += [r for r in records if r.trial and r.training_key not in finals]
        runs = [run.but(trial=None, tuning=None, searched=[]) for run in runs]
    if records and not runs:
        raise TebenchError("These records are all tuning trials. Let the sweep go on.")
    if not runs:
        raise TebenchError("There are no records to build from. `tebench sweep quick` makes some.")
    versions = {version for run in runs for version in run.scenario_codes.items()}
    changed = {name for name, count in Counter(name for name, _ in versions).items() if count > 1}
    return [_with_codes(run, changed) if run.scenario_codes else run for run in runs]


def _with_codes(run: Record, changed: set[str]) -> Record:
    """Two versions of a scenario's file are two scenarios."""

    def label(name: str) -> str:
        return f"{name} (code {run.scenario_codes[name][:8]})" if name in changed else name

    def relabelled(field: str) -> dict[str, Any]:
        return {label(name): value for name, value in getattr(run, field).items()}

    fields = ("scenarios", "references", "reference_quantiles")
    asked = list(map(label, run.scenarios_asked))
    return run.but(scenarios_asked=asked, **{field: relabelled(field) for field in fields})


def new_names(flags: Sequence[str], known: Sequence[str]) -> dict[str, str]:
    """From ``OLD=NEW``. OLD is a method, or a row's whole name, which may itself hold a =."""
    names = {}
    for flag in flags:
        old = max((name for name in known if flag.startswith(f"{name}=")), key=len, default=None)
        if old is None:
            ((old, _),) = pairs([flag], "--rename takes OLD=NEW, such as harp=HARP")
            raise unknown_name("method in these records", old, sorted(set(known)))
        if not (new := flag[len(old) + 1 :].strip()):
            raise TebenchError(f"--rename {flag} gives no new name. Write it after the =.")
        names[old] = new
    return names
