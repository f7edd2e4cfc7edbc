"""Prints the lowest version of each dependency that pyproject.toml allows. See `make lowest`."""

import tomllib
from pathlib import Path

if __name__ == "__main__":
    project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text())
    for requirement in project["project"]["dependencies"]:
        print(requirement.partition(",")[0].replace(">=", "=="))
