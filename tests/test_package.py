import ast
import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import tebench
from helpers import ROOT

STORED = ROOT / "tests/formats"
RELEASED = STORED / "release-123b1d1"


def imports(path):
    return [
        node
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.ImportFrom)
    ]


def test_built_in_methods_use_only_the_public_api():
    for path in (ROOT / "baselines").rglob("*.py"):
        for node in imports(path):
            assert not node.module.startswith("tebench."), path
            assert node.module != "tebench" or {name.name for name in node.names} <= set(
                tebench.__all__
            )


def test_a_wheel_holds_everything_and_works_outside_the_checkout():
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", ".", ROOT],
        check=True,
        capture_output=True,
    )
    with zipfile.ZipFile(next(Path().glob("*.whl"))) as wheel:
        wheel.extractall("site")
    assert {path.name for path in Path("site").glob("[a-z]*") if "." not in path.name} == {
        "tebench",
        "tebench_baselines",
        "tebench_datasets",
    }
    for data in (
        "tebench/results/leaderboard/templates/page.html",
        "tebench/suites/core.toml",
        "tebench_datasets/kdl.toml",
    ):
        assert Path("site", data).is_file()
    listed = subprocess.run(
        [sys.executable, "-m", "tebench", "leaderboard", "published", "--track", "exact"],
        env=os.environ | {"PYTHONPATH": "site"},
        capture_output=True,
        text=True,
    )
    assert "geminet-plus (ours)" in listed.stdout, listed.stderr
    code = (
        "import tebench; print(tebench.__file__, tebench.run('geminet-plus', "
        "'topozoo/Abilene', steps=0, backend='torch').status)"
    )
    result = subprocess.run(
        [sys.executable, "-c", code],
        env=os.environ | {"PYTHONPATH": "site"},
        capture_output=True,
        text=True,
    )
    assert result.stdout.split() == [str(Path("site/tebench/__init__.py").resolve()), "ok"], (
        result.stderr
    )


def test_files_of_format_version_1_still_open_whole(cli):
    record = tebench.Record.load(STORED / "record-1.json")
    stored = json.loads((STORED / "record-1.json").read_text())
    assert record.model_dump(mode="json", exclude_unset=True) == stored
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


@pytest.mark.parametrize("path", sorted(RELEASED.glob("*.json")), ids=lambda path: path.stem)
def test_a_released_model_of_every_method_scores_as_it_did(path):
    record = tebench.Record.load(path)
    again = tebench.run(
        record.method,
        tebench.load_dataset(RELEASED / "card.toml"),
        steps=0,
        scenarios=list(record.scenarios),
        predictor=record.predictor,
        from_model=path,
    )
    assert (again.status, again.parameters) == ("ok", record.parameters)
    for name, result in record.scenarios.items():
        assert again.scenarios[name].per_snapshot == pytest.approx(result.per_snapshot, rel=1e-3)
