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


def first_table(page):
    """Each cell as it is written, with its bold and its marks, by method and heading."""
    table = re.search(r"^\| Method \|.*?\n\n", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)
    header, _, *rows = (line.strip("| ").split(" | ") for line in table[0].strip().splitlines())
    return {
        (method, heading): cell
        for method, *cells in rows
        for heading, cell in zip(header[1:], cells, strict=True)
    }


def test_the_readme_repeats_part_of_the_first_summary():
    repeated = first_table(ROOT / "README.md")
    summary = first_table(BOARD / "tables/leaderboard.md")
    assert len(repeated) > 10
    assert repeated == {place: summary.get(place) for place in repeated}
