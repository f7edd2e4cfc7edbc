"""`make gpu`: the CUDA tests, the profiles and the paper's memory table.

It needs tebench's dependencies and no installed tebench, so it works in any environment with no
network. With the device cpu it is a rehearsal, at small sizes.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import time
import tomllib
from importlib import metadata
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
PROFILED = ["geminet", "harp", "teal", "sate", "dote", "geminet-plus"]
PARTS = ["tests", "profiles", "memory"]


def commands(device: str, out: Path) -> dict[str, list[str]]:
    tests = ["-m", "pytest", "tests/test_cuda.py", "--verbose", "-p", "no:cacheprovider"]
    profiles = ["-m", "tebench", "profile", "published", "--track=exact", "--backend=torch"]
    memory = ["benchmarks/memory_table.py", str(out / "memory.csv"), f"--device={device}"]
    profiles += [f"--device={device}", f"--out={out}"]
    if device == "cpu":
        tests += ["-k", "teal and exact"]
        profiles += ["--dataset=Abilene", "--only=dote"]
        memory += ["--network=GEANT", "--method=geminet", "--method=harp", "--memory-limit=30MiB"]
    else:
        tests += ["--numprocesses=4"] * is_installed("pytest-xdist")
        profiles += ["--dataset=KDL", "--dataset=KDL-hard", *(f"--only={m}" for m in PROFILED)]
    return dict(zip(PARTS, (tests, profiles, memory), strict=True))


def is_installed(name: str) -> bool:
    return any(metadata.distributions(name=name))


def search_path(folder: Path) -> str:
    """The checkout, with what an installation would add to it: the methods' entry points."""
    info = folder / "tebench-0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: tebench\nVersion: 0\n")
    groups = (
        f"[{group}]\n" + "".join(f"{name} = {value}\n" for name, value in points.items())
        for group, points in PROJECT["entry-points"].items()
    )
    (info / "entry_points.txt").write_text("".join(groups))
    places = [folder, ROOT, ROOT / "baselines", ROOT / "datasets", os.environ.get("PYTHONPATH")]
    return os.pathsep.join(map(str, filter(None, places)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--device", default="cuda")
    parser.add_argument("--out", type=Path, required=True)
    asked, failed = parser.parse_args(), []
    needs = [re.split(r"[<>=]", need)[0] for need in PROJECT["dependencies"]]
    needs += ["pytest", "hypothesis"] * ("tests" in asked.parts)
    if missing := [name for name in needs if name != "gurobipy" and not is_installed(name)]:
        sys.exit(f"{sys.executable} lacks some packages. Add them: pip install {' '.join(missing)}")
    with tempfile.TemporaryDirectory() as folder:
        os.environ.update(PYTHONPATH=search_path(Path(folder)), TEBENCH_TEST_DEVICE=asked.device)
        os.environ.update(PYTHONUNBUFFERED="1")
        for part in asked.parts:
            command, started = commands(asked.device, asked.out.resolve())[part], time.monotonic()
            if subprocess.run([sys.executable, *command], cwd=ROOT).returncode:
                failed.append(part)
            print(f"The part '{part}' took {time.monotonic() - started:.0f} s.", flush=True)
    sys.exit(f"Failed: {', '.join(failed)}." if failed else 0)


if __name__ == "__main__":
    main()
