"""What a row costs on its table's machine: by a profile, or else by its own runs there."""

import math
import statistics
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from tebench.errors import unknown_name
from tebench.records.profiles import Profile, Subject
from tebench.records.record import Record

NOT_PROFILED, DOES_NOT_FIT = "not profiled", "does not fit"
MEASURED = ("peak_memory_bytes", "inference_seconds", "warm_inference_seconds")


@dataclass
class Costs:
    """Medians over seeds. A target that was never reached takes infinite steps and seconds.

    Attributes:
        gap: why figures that depend on the machine are missing, if any are.
        hardware: where the method ran, if it has any such figure.
        estimate_bytes: what it would need, if it does not fit.
        timed: the runs whose own clocks count, for lack of a profile.
    """

    runs: Sequence[Record] = ()
    gap: str = "no run of its own"
    hardware: str | None = None
    peak_memory_bytes: float | None = None
    estimate_bytes: float | None = None
    tensor_memory_bytes: float | None = None
    inference_seconds: float | None = None
    warm_inference_seconds: float | None = None
    prepare_seconds: float = 0.0
    step_seconds: float | None = None
    train_seconds: float | None = None
    steps_to_target: float | None = None
    seconds_to_target: float | None = None
    timed: Sequence[Record] = ()
    notes: list[str] = field(default_factory=list)

    @property
    def trained(self) -> list[Record]:
        return [run for run in self.runs if run.steps_taken and run.curve]

    @property
    def timed_seeds(self) -> list[int]:
        return [run.seed for run in self.timed]

    def checks_to(self, target: float) -> float:
        """The median seed's place in its curve: 0 if it met the target before any step."""
        places = (_at(run, range(len(run.curve)), target) for run in self.trained)
        return statistics.median(places) if self.trained else math.inf

    def aim_at(self, target: float) -> None:
        if not self.trained:
            return
        if self.checks_to(target) == math.inf:
            self.steps_to_target = self.seconds_to_target = math.inf
            return
        if all(run.curve_steps for run in self.trained):
            self.steps_to_target = _median(_at(r, r.curve_steps, target) for r in self.trained)
        if self.timed:
            self.seconds_to_target = _median(_at(r, self.clock_of(r), target) for r in self.timed)
        elif self.step_seconds and self.steps_to_target is not None:
            self.seconds_to_target = self.prepare_seconds + self.steps_to_target * self.step_seconds

    def clock_of(self, run: Record) -> list[float]:
        """The seconds at each of the run's checks; empty if they are not known on this machine."""
        if self.timed:
            return [seconds for seconds, _ in run.curve] if run.seed in self.timed_seeds else []
        steps = run.curve_steps if self.step_seconds else []
        return [self.prepare_seconds + step * (self.step_seconds or 0) for step in steps]


class Machines:
    """The machines that some records' costs are known on. ``hardware`` is part of a chosen name.

    Of two profiles of the same thing the first counts, and so does its machine in a tie.
    """

    def __init__(
        self, records: Sequence[Record], profiles: Sequence[Profile], hardware: str | None
    ) -> None:
        by_subject: dict[str, dict[str, Profile]] = defaultdict(dict)
        for profile in sorted(profiles, key=lambda profile: profile.status != "ok"):
            by_subject[profile.key].setdefault(profile.machine, profile)
        self._profiles = {id(record): by_subject[Subject.of(record).key] for record in records}
        profiled = {machine for own in self._profiles.values() for machine in own}
        self._order = list(dict.fromkeys(p.machine for p in profiles if p.machine in profiled))
        self._order += sorted(set(map(_own_machine, records)) - profiled)
        self._wanted = (hardware or "").lower()
        if hardware and not any(self._wanted in machine.lower() for machine in self._order):
            raise unknown_name("hardware", hardware, self._order)

    def choose(self, records: Sequence[Record]) -> str:
        """For one table: the machine with the most profiles, or with none, the most runs."""
        found = {id(p): p for record in records for p in self._profiles[id(record)].values()}
        profiles = Counter(p.machine for p in found.values() if p.status != "failed")
        runs = Counter(map(_own_machine, [r for r in records if r.status == "ok"] or records))
        known = [machine for machine in self._order if profiles[machine] or runs[machine]]
        known = [machine for machine in known if self._wanted in machine.lower()] or known
        return max(known, key=(profiles if any(map(profiles.get, known)) else runs).__getitem__)

    def costs(self, runs: Sequence[Record], machine: str) -> Costs:
        """Of one entrant's finished runs."""
        local = [run for run in runs if _own_machine(run) == machine]
        costs = Costs(runs, NOT_PROFILED)
        # Tensors are the same on any hardware, though not on another back end.
        costs.tensor_memory_bytes = _median(run.tensor_memory_bytes for run in local or runs)
        profile = self._profiles[id(runs[0])].get(machine)
        if profile and profile.status != "failed":
            _add_profile(costs, profile)
        elif local:
            _add_own(costs, local)
        else:
            costs.notes.append(f"its profile failed: {profile.reason}" if profile else NOT_PROFILED)
            if costs.tensor_memory_bytes and f"{runs[0].environment.backend} back" not in machine:
                costs.notes.append(f"tensor memory of the {runs[0].environment.backend} back end")
        return costs


def _own_machine(record: Record) -> str:
    return (record.timed_on or record.environment).machine


def _add_profile(costs: Costs, profile: Profile) -> None:
    costs.hardware = profile.environment.machine
    if profile.status == "out_of_memory":
        costs.gap, costs.estimate_bytes = DOES_NOT_FIT, profile.peak_memory_bytes
        costs.notes.append(f"{DOES_NOT_FIT} on this machine")
        return
    if costs.hardware != profile.machine:
        costs.notes.append(f"runs on the CPU: {costs.hardware}")
    for name in (*MEASURED, "tensor_memory_bytes", "step_seconds"):
        setattr(costs, name, getattr(profile, name))
    costs.prepare_seconds = 0 if costs.runs[0].started_from else profile.prepare_seconds or 0
    if profile.step_seconds and (steps := _median(run.steps_taken for run in costs.runs)):
        costs.train_seconds = costs.prepare_seconds + steps * profile.step_seconds


def _add_own(costs: Costs, runs: Sequence[Record]) -> None:
    first = runs[0]
    costs.hardware = _own_machine(first)
    for name in MEASURED:
        setattr(costs, name, _median(getattr(run, name) for run in runs))
    if not first.run_spec and first.steps_taken and first.config.get("train_groups") == "all":
        costs.peak_memory_bytes = None  # Release 0.1.0 counted its own cache of all the groups.
    trained = [run for run in runs if run.steps_taken and run.curve]
    costs.timed = [run for run in trained if run.train_seconds and not run.shared_machine]
    costs.train_seconds = _median(run.train_seconds for run in costs.timed)
    costs.step_seconds = _median(
        ((run.train_seconds or 0) - run.curve[0][0] * (not any(run.curve_steps[:1])))
        / (run.steps_taken or 1)
        for run in costs.timed
    )
    if 0 < len(costs.timed) < len(costs.runs):
        seeds = ", ".join(str(run.seed) for run in costs.timed)
        costs.notes.append(f"training timed on seed {seeds} only")


def _at(run: Record, axis: Sequence[float], target: float) -> float:
    check = run.first_check_to_reach(target)
    return math.inf if check is None else axis[check]


def _median(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return statistics.median(known) if known else None
