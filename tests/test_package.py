import ast
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import tebench
from helpers import ROOT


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
        "tebench/leaderboard/templates/page.html",
        "tebench/published/suites/core.toml",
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
