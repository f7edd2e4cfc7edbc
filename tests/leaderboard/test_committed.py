"""The committed tables and the README say what the committed records say."""

import re
from pathlib import Path

import pytest

from helpers import ROOT

BOARD = ROOT / "leaderboard"


@pytest.mark.parametrize("suffix", ["md", "tex", "csv", "html"])
def test_the_committed_tables_match_the_committed_records(cli, suffix):
    result = cli("leaderboard", BOARD / "records", "--out", f"fresh.{suffix}")
    assert "Skipped" not in result.err
    same = (
        Path(f"fresh.{suffix}").read_bytes()
        == (BOARD / f"tables/leaderboard.{suffix}").read_bytes()
    )
    assert same, "run `make leaderboard`"


def tables_in(text):
    """Each cell as it is written, with its bold and its marks, by method and heading."""
    for table in re.findall(r"^\| Method \|.*?\n\n", text + "\n", re.MULTILINE | re.DOTALL):
        header, _, *rows = (line.strip("| ").split(" | ") for line in table.strip().splitlines())
        yield {
            (method, heading): cell
            for method, *cells in rows
            for heading, cell in zip(header[1:], cells, strict=False)
        }


README = list(tables_in((ROOT / "README.md").read_text("utf-8")))


def test_the_readme_repeats_the_three_metrics(cli):
    expected = {}
    for dataset, target in (("KDL", 1.01), ("KDL-hard", 1.1)):
        view = ("--view=costs", "--format=markdown", "--track=exact", f"--dataset={dataset}")
        (table,) = tables_in(cli("leaderboard", BOARD / "records", *view, "--target", target).out)
        for (method, heading), cell in table.items():
            expected[method.strip("*"), f"{dataset}: {heading}"] = cell.strip("*")
    assert len(README[0]) == 30
    assert README[0] == {place: expected.get(place) for place in README[0]}


def test_the_readme_repeats_part_of_the_first_summary():
    summary = next(tables_in((BOARD / "tables/leaderboard.md").read_text("utf-8")))
    assert len(README[1]) > 10
    assert README[1] == {place: summary.get(place) for place in README[1]}
