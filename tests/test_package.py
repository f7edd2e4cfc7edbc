import ast
import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import tebench
from helpers import ROOT
from tebench.network.topology import Topology


def test_built_in_methods_use_only_the_public_api():
    """A member of the classes that a method is given is public if docs/api.md names it."""
    manual = " ".join(re.findall("`(.+?)`", (ROOT / "docs/api.md").read_text("utf-8")))
    kinds = (tebench.Problem, tebench.Paths, Topology, tebench.Dataset)
    members = {name for kind in kinds for name in (*dir(kind), *kind.__dataclass_fields__)}
    private = members - set(re.findall(r"\w+", manual)) - set(dir(object))
    assert {"_operations", "tree"} <= private
    used = set()
    for path in (ROOT / "baselines").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                origin = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                used |= {origin + alias.name for alias in node.names}
            elif isinstance(node, ast.Attribute):
                owner = ast.unparse(node.value)
                assert owner == "self" or node.attr not in private, f"{path.name}: {node.attr}"
                used.add(f"{owner}.{node.attr}")
    ours = {re.split(r"\W", name)[1] for name in used if name.startswith("tebench.")}
    assert "Method" in ours and ours <= set(tebench.__all__)


def test_a_wheel_holds_everything_and_works_outside_the_checkout():
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", ".", ROOT],
        check=True,
        capture_output=True,
    )
    (file,) = Path().glob("*.whl")
    assert file.stat().st_size <= 5_000_000
    with zipfile.ZipFile(file) as wheel:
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
    assert "geminet-plus (by tebench)" in listed.stdout, listed.stderr
    (unpacked,) = Path(os.environ["TEBENCH_CACHE"]).glob("published/*/")
    committed = [*(ROOT / "leaderboard/records").iterdir(), *ROOT.glob("leaderboard/*/profiles/*")]
    assert {path.name: path.read_bytes() for path in unpacked.rglob("*.*")} == {
        path.name: path.read_bytes() for path in committed if path.suffix in (".json", ".toml")
    }
    code = (
        "import tebench; print(tebench.__file__, tebench.run('geminet-plus', "
        "'topozoo/Abilene', steps=0, backend='torch', no_references=True).status)"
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
