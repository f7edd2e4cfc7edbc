"""One method's whole evaluation: a sweep, then profiles, then the leaderboard's views."""

from collections.abc import Iterator, Sequence
from functools import cache, cached_property
from pathlib import Path

from tebench.data.download import Unavailable
from tebench.data.loading import load_dataset
from tebench.errors import TebenchError, unknown_name
from tebench.experiments import estimating
from tebench.experiments.estimating import Pace
from tebench.experiments.profiling import Profiler
from tebench.experiments.sweeps.jobs import Job, searches_of
from tebench.experiments.sweeps.suite import Block, Suite, built_in_suites, read_suite
from tebench.experiments.sweeps.sweep import Sweep
from tebench.leaderboard.board import build_board
from tebench.leaderboard.report import write_report
from tebench.methods.registry import find_method
from tebench.records.profiles import Subject, load_profiles
from tebench.records.record import Record
from tebench.records.store import published_records
from tebench.running.preparing import prepare
from tebench.running.spec import RunOptions, RunSpec
from tebench.system.plugins import REFERENCES, installed
from tebench.training.optimiser import is_trainable

EFFORTS = ("quick", "full")
QUICK = (
    {"datasets": ["Abilene"], "scenarios": ["shuffle", "failures:2", "capacity"]},
    {"datasets": ["Cogentco-hard", "KDL-hard"]},
    {"datasets": ["Abilene"], "predictors": ["movavg"]},
)
EMBEDDED = "GEANT-regional"


class Bench:
    """``notes`` says what was left out or chosen for the user."""

    def __init__(
        self, method: str, effort: str, datasets: Sequence[str], place: RunOptions, folder: Path
    ) -> None:
        if effort not in EFFORTS:
            raise unknown_name("effort", effort, EFFORTS)
        self.method, self.is_quick = find_method(method), effort == "quick"
        self.asked, self.place, self.folder = self.method.file or self.method.name, place, folder
        self.notes = list[str]()
        self._published = published_records()
        blocks = self._available(self._blocks(datasets))
        if not blocks and self.is_quick and not datasets:
            self.notes.append(f"{EMBEDDED} is used, which is embedded. Its traffic is generated.")
            blocks = self._blocks([EMBEDDED])
        if not blocks:
            raise TebenchError(" ".join([*self.notes, "No dataset is left to run on."]))
        self.sweep = self._sweep(list(map(self._fitted, blocks)))
        if all(job.refusal for job in self.sweep.jobs):
            raise TebenchError(self.sweep.jobs[0].refusal)
        refused = (
            f"Skipped {j.heading.dataset}: {j.refusal}" for j in self.sweep.jobs if j.refusal
        )
        self.notes += dict.fromkeys(refused)

    def _blocks(self, datasets: Sequence[str]) -> list[Block]:
        """One for each dataset, so that each can be left out or fitted on its own."""
        if self.is_quick:
            own = [{**QUICK[0], "datasets": datasets}, {**QUICK[2], "datasets": datasets}]
            tables = [Block.of(methods=[self.asked], **t) for t in (own if datasets else QUICK)]
        else:
            core = read_suite(built_in_suites()["core"]).runs
            tables = [table for table in core if self.method.name in table.methods]
            tables = tables or [table for table in core if bool(table.tuning) == self._learns]
        known = {str(entry).lower(): str(entry) for table in tables for entry in table.datasets}
        for name in (name for name in datasets if name.lower() not in known):
            raise unknown_name("dataset in core", name, sorted(known.values()))
        chosen = {known[name.lower()] for name in datasets} or set(known.values())
        return [
            table.but(
                **self.place.stated(),
                methods=[self.asked],
                datasets=[entry],
                ranked=[entry] * (entry in table.ranked),
            )
            for table in tables
            for entry in table.datasets
            if entry in chosen
        ]

    @cached_property
    def _learns(self) -> bool:
        run = prepare(RunSpec.of(method=self.method, predictor="movavg"), load_dataset(EMBEDDED))
        return is_trainable(self.method.kind(run.options, run.feed.setup))

    def _available(self, blocks: list[Block]) -> list[Block]:
        @cache
        def is_here(name: str) -> bool:
            try:
                load_dataset(name)
            except Unavailable as error:
                cause = str(error).partition("\n")[0]
                self.notes.append(f"{name} is missing, and is left out: {cause}")
                return False
            return True

        def needs(block: Block) -> list[str]:
            return [str(n) for n in (*block.datasets, block.tuning and block.tuning.on) if n]

        return [block for block in blocks if all(map(is_here, needs(block)))]

    def _sweep(self, blocks: list[Block]) -> Sweep:
        return Sweep("core", searches_of(Suite(runs=blocks), Path()), self.folder / "records", True)

    def _fitted(self, block: Block) -> Block:
        """On groups of pairs if need be, and with no references where published ones serve."""
        job = self._sweep([block]).jobs[-1]
        if self.is_quick and any(run.task == job.heading.task for run in self._published.values()):
            block = block.but(no_references=True)
        if job.refusal or self._has_published_pace(job):
            return block
        if not (groups := int(estimating.measured(job).partitions)):
            return block
        self.notes.append(
            f"On {job.heading.dataset}, {self.method.name} does not fit in memory with all pairs "
            f"at once, so it trains on {groups} groups of pairs (partitions={groups})."
        )
        return block.but(settings={self.asked: {"partitions": groups, "train_groups": "all"}})

    def _has_published_pace(self, job: Job) -> bool:
        return not self.is_quick and self.method.name in {
            r.method for r in self._published.values()
        }

    def _rivals(self) -> dict[Path, Record]:
        """The published runs of other methods on the same tasks."""
        tasks = {job.heading.task for job in self.sweep.jobs if not job.refusal}
        return {
            path: run
            for path, run in self._published.items()
            if run.task in tasks and not run.trial and run.method != self.method.name
        }

    def _baselines(self) -> dict[Path, Record]:
        """Those whose costs are measured: the methods that trained, and the solver."""
        solvers = [
            name
            for name in installed(REFERENCES)
            if getattr(find_method(name, REFERENCES).kind, "is_certified_solver", False)
        ]
        return {p: r for p, r in self._rivals().items() if r.steps_taken or r.method in solvers}

    def _own(self) -> dict[Path, Record]:
        """Earlier versions of the method leave records too, which are no part of this report."""
        finals = (job for job in self.sweep.jobs if not job.heading.trial and not job.refusal)
        return {
            self.sweep.path_of(job): run for job in finals if (run := self.sweep.record_of(job))
        }

    def profiler(self, records: dict[Path, Record] | None = None) -> Profiler:
        records = self._own() | self._baselines() if records is None else records
        files = [self.method.file] if self.method.file else []
        datasets = {job.heading.dataset_fingerprint: job.dataset for job in self.sweep.jobs}
        return Profiler(records, self.folder / "profiles", self.place, files, datasets)

    def seconds_left(self) -> float:
        runs = self.sweep.pending
        unprofiled = {job.heading.task: job for job in runs if not job.refusal}.values()
        paces = [Pace.of(job.record) for job in self.profiler().pending]
        paces += [
            estimating.measured(job) for job in unprofiled if not self._has_published_pace(job)
        ]
        return estimating.run_seconds(runs) + sum(pace.profile_seconds for pace in paces)

    def report(self) -> Path:
        own, profiles = list(self._own().values()), load_profiles([self.folder / "profiles"])
        if not any(run.status == "ok" for run in own):
            raise TebenchError(f"No run finished, so there is no report. {own[0].reason}")
        name, rivals = self.method.name, list(self._rivals().values())
        untuned = [f"{name}={name} (untuned)"] * (self.is_quick and any(r.steps_taken for r in own))
        profiled = {profile.key for profile in profiles}
        costed = [
            r for r in rivals if Subject.of(r).key in profiled or r.method in installed(REFERENCES)
        ]
        here = self.profiler({}).environment.machine
        everyone, with_costs = (
            build_board(
                runs, here, profiles=profiles, renames=untuned, known=self._published.values()
            )
            for runs in (own + rivals, own + costed)
        )
        sizes = {job.heading.dataset_fingerprint: job.size.paths for job in self.sweep.jobs}
        facts = [*self._facts(own, here), *self.notes]
        return write_report(self.folder, f"{name} on tebench", facts, (everyone, with_costs), sizes)

    def _facts(self, own: list[Record], machine: str) -> Iterator[str]:
        yield "Every score is a ratio to a certified optimum, so 1 is the best possible."
        if self.is_quick:
            yield f"{self.method.name} ran untuned, with its default settings and one seed."
        yield (
            "The other methods are tebench's reimplementations. Their scores are the published "
            f"ones, after training to convergence. All costs were measured on {machine}."
        )
        for run in (run for run in own if run.status != "ok"):
            yield f"The run on {run.dataset} ended as {run.status}: {run.reason}"
