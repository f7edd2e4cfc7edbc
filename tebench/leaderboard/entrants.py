"""Which records are one entrant's, and the shortest names that tell the entrants apart."""

import json
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from tebench.records.record import Record
from tebench.system.storage import digest

SIZING_SETTINGS = ("steps", "batch_size", "validations")
"""These fit a method to a network, and do not make it another entrant."""


class Name(NamedTuple):
    method: str
    details: tuple[str, ...] = ()

    def __str__(self) -> str:
        return f"{self.method} ({', '.join(self.details)})" if self.details else self.method

    def plus(self, *details: str) -> "Name":
        return Name(self.method, (*self.details, *filter(None, details)))


def task_of(record: Record) -> tuple[str, str, str]:
    return record.dataset_fingerprint, record.objective, record.predictor


def as_settings(values: Mapping[str, Any]) -> list[str]:
    return [
        f"{key}={value:g}" if isinstance(value, float) else f"{key}={value}"
        for key, value in sorted(values.items())
    ]


def own_settings(record: Record) -> list[str]:
    """Those that the user chose, and no search."""
    hidden = (*SIZING_SETTINGS, *record.searched)
    return as_settings({key: value for key, value in record.settings.items() if key not in hidden})


def names_of(records: Sequence[Record]) -> list[Name]:
    """On one task, records have one name only if they differ in nothing but the seed.

    What tells two apart on one task is said on all, so that an entrant keeps its name throughout.
    """
    families: dict[Name, list[int]] = defaultdict(list)
    for place, record in enumerate(records):
        families[_plain_name(record)].append(place)
    names: dict[int, Name] = {}
    for plain, places in families.items():
        family = [records[place] for place in places]
        names |= dict(zip(places, _told_apart(plain, family), strict=True))
    return [names[place] for place in range(len(records))]


def _plain_name(record: Record) -> Name:
    as_shipped = record.pretraining and record.steps_taken == 0 and not record.started_from
    return Name(record.method).plus(
        f"from {record.started_from}" if record.started_from else "",
        "" if record.training_observed else "trained elsewhere",
        "as shipped" if as_shipped else "",
    )


def _told_apart(plain: Name, family: list[Record]) -> list[Name]:
    settings = [set(own_settings(record)) for record in family]
    common = set.intersection(*settings)
    names = [plain.plus(*sorted(own - common)) for own in settings]
    identities = list(map(_all_but_the_seed, family))
    for describe in _DIFFERENCES:
        seen: dict[tuple, dict[str, str]] = defaultdict(dict)
        for name, record, identity in zip(names, family, identities, strict=True):
            seen[name, task_of(record)][identity] = describe(record)
        unclear = {name for (name, _), words in seen.items() if len(set(words.values())) > 1}
        names = [
            name.plus(describe(record)) if name in unclear else name
            for name, record in zip(names, family, strict=True)
        ]
    return names


def _all_but_the_seed(record: Record) -> str:
    """A limit on training makes no difference to a run that takes no step."""
    is_untrained = record.status == "ok" and record.steps_taken == 0
    ignored = (*record.searched, *["steps"] * is_untrained)
    config = {key: value for key, value in record.config.items() if key not in ignored}
    tuning = record.tuning and (record.tuning.trials, record.tuning.on)
    limits = () if is_untrained else (record.time_budget, record.converge)
    return digest(record.method_code, *limits, tuning, json.dumps(config, sort_keys=True))


def _length(record: Record) -> str:
    if record.converge:
        return "to convergence"
    if record.time_budget:
        return f"{record.time_budget:g} s"
    return f"{record.settings['steps']} steps" if "steps" in record.settings else "default steps"


_DIFFERENCES: tuple[Callable[[Record], str], ...] = (
    _length,
    lambda record: "tuned" if record.searched else "untuned",
    lambda record: f"code {record.method_code[:6]}",
    lambda record: f"batch {record.config.get('batch_size')}",
    lambda record: f"run {_all_but_the_seed(record)[:4]}",
)
