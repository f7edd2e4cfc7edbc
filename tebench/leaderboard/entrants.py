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
    """``title`` is what the reader wants shown for the method."""

    method: str
    details: tuple[str, ...] = ()
    title: str = ""

    def __str__(self) -> str:
        head = self.title or self.method
        return f"{head} ({', '.join(self.details)})" if self.details else head

    def renamed(self, names: Mapping[str, str]) -> "Name":
        """By its whole name if ``names`` has that, and otherwise by its method's."""
        if str(self) in names:
            return Name(self.method, (), names[str(self)])
        return self._replace(title=names.get(self.method, ""))

    def plus(self, *details: str) -> "Name":
        return self._replace(details=(*self.details, *filter(None, details)))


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
    identities = _identities(family)
    differences = [list(map(describe, family)) for describe in _DIFFERENCES]
    for words in (*differences, [f"run {identity[:4]}" for identity in identities]):
        seen: dict[tuple, dict[str, str]] = defaultdict(dict)
        for name, record, identity, word in zip(names, family, identities, words, strict=True):
            seen[name, record.task][identity] = word
        unclear = {name for (name, _), said in seen.items() if len(set(said.values())) > 1}
        names = [n.plus(word) if n in unclear else n for n, word in zip(names, words, strict=True)]
    return names


def _identities(family: list[Record]) -> list[str]:
    """For each record, a digest of all but its seed.

    Models trained elsewhere are one method's seeds, unless two of them claim the same seed. An
    option that a revision gained keeps its behaviour, and so tells no two records apart.
    """
    models = {(record.task, record.seed, record.weights_digest) for record in family}
    share_a_seed = len(models) > len({model[:2] for model in models})
    gained: dict[tuple, set[str]] = defaultdict(set)
    for record in (record for record in family if record.revision is not None):
        first = next(other for other in family if other.identity == record.identity)
        gained[record.identity] |= record.config.keys() ^ first.config.keys()

    def identity(record: Record) -> str:
        is_untrained = record.status == "ok" and record.steps_taken == 0
        ignored = (gained[record.identity] - record.settings.keys()) | (
            {"steps"} if is_untrained else set()
        )
        config = {key: value for key, value in record.config.items() if key not in ignored}
        tuning = record.tuning and (record.tuning.trials, record.tuning.on)
        limits = () if is_untrained else (record.time_budget, record.converge)
        weights = record.weights_digest if record.training_observed or share_a_seed else None
        return digest(record.identity, weights, *limits, tuning, json.dumps(config, sort_keys=True))

    return list(map(identity, family))


def _length(record: Record) -> str:
    if record.converge:
        return "to convergence"
    if record.time_budget:
        return f"{record.time_budget:g} s"
    return f"{record.settings['steps']} steps" if "steps" in record.settings else "default steps"


_DIFFERENCES: tuple[Callable[[Record], str], ...] = (
    _length,
    lambda record: "tuned" if record.searched else "untuned",
    lambda r: f"code {r.method_code[:6]}" if r.revision is None else f"revision {r.revision}",
    lambda record: f"protocol {record.protocol}",
    lambda record: f"weights {record.weights_digest[:6]}" if record.weights_digest else "",
    lambda record: f"batch {record.config.get('batch_size')}",
)
