"""What users stored with a release opens whole, and its models score as they did."""

import json
from pathlib import Path

import pytest

import tebench
from helpers import ring_graph, ring_traffic, write
from tebench.methods.registry import find_method
from tebench.records.profiles import Profile

STORED = Path(__file__).parent
RECORDS = sorted(STORED.glob("release-*/**/*.json"))
MODELS = [path for path in RECORDS if "sweep" not in path.relative_to(STORED).parts]


def short(path):
    return f"{path.relative_to(STORED).parts[0]}/{path.stem}"


def test_every_stored_field_of_every_record_is_kept():
    assert len(RECORDS) > 100
    for path in [STORED / "record-1.json", *RECORDS]:
        stored = json.loads(path.read_text("utf-8"))
        loaded = tebench.Record.load(path).model_dump(mode="json", exclude_unset=True)
        assert {field: loaded[field] for field in stored} == stored, path


def test_files_of_format_version_1_still_open_whole(cli):
    record = tebench.Record.load(STORED / "record-1.json")
    again = tebench.run(
        "geminet",
        tebench.load_dataset(STORED / "card-1.toml"),
        steps=0,
        from_model=STORED / "record-1.json",
    )
    assert again.dataset_fingerprint == record.dataset_fingerprint
    assert again.scenarios["base"].per_snapshot == pytest.approx(
        record.scenarios["base"].per_snapshot, rel=1e-4
    )
    assert cli("sweep", STORED / "suite-1.toml", "--dry-run").out.count("to do") == 4


@pytest.mark.parametrize("path", MODELS, ids=short)
def test_a_released_model_of_every_method_scores_as_it_did(path):
    record = tebench.Record.load(path)
    again = tebench.run(
        record.method,
        tebench.load_dataset(STORED / path.relative_to(STORED).parts[0] / "card.toml"),
        steps=0,
        no_references=True,
        scenarios=list(record.scenarios),
        predictor=record.predictor,
        from_model=path,
    )
    assert (again.status, again.parameters) == ("ok", record.parameters)
    assert again.dataset_fingerprint == record.dataset_fingerprint
    for name, result in record.scenarios.items():
        assert again.scenarios[name].per_snapshot == pytest.approx(result.per_snapshot, rel=1e-3)


def test_a_released_sweep_runs_again_only_the_methods_that_were_revised(cli):
    folder = STORED / "release-31a709b"
    result = cli("sweep", folder / "suite.toml", "--out", folder / "sweep", "--dry-run")
    left = {line.split()[2] for line in result.out.splitlines() if line.startswith("to do")}
    assert left == {"geminet", "ecmp"} and "4 finished" in result.err


def test_a_profile_of_format_version_1_opens_whole():
    path = STORED / "geminet-1.profile.json"
    assert Profile.load(path).model_dump(mode="json", exclude_unset=True) == json.loads(
        path.read_text("utf-8")
    )


@pytest.mark.parametrize(
    "length", [{"steps": 40}, {"converge": True}, {"converge": True, "time_budget": 0.3}]
)
@pytest.mark.parametrize("objective", ["mlu", "flow"])
def test_a_curve_without_its_steps_gets_those_that_the_run_had(length, objective):
    class Brief(find_method("dote").kind):
        defaults = classmethod(lambda cls, setup: {"steps": 30, "learning_rate": 0.05})

    steps, dataset = [], tebench.load_dataset(ring_graph(), ring_traffic(length=20), load=2)
    record = tebench.run(
        Brief,
        dataset,
        objective=objective,
        no_references=True,
        callback=lambda event: event.kind == "validation" and steps.append(event.step),
        **length,
    )
    assert record.curve_steps == steps and len(steps) > 3
    old = record.model_dump_json(exclude={"curve_steps", "steps_to_performance"})
    assert tebench.Record.load(write("old.json", old)) == record
    cut = json.loads(old) | {"curve": record.curve[:-2]}
    assert tebench.Record.load(write("cut.json", json.dumps(cut))).curve_steps == []
