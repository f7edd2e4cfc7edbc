"""The manual's examples run as written."""

import os
import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
import typer

import tebench
from helpers import ROOT, write
from tebench.cli.main import app
from tebench.system.plugins import installed

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def run_apart(language, code):
    search_path = os.pathsep.join((str(Path(sys.executable).parent), os.environ["PATH"]))
    shell = ["bash", "-e"] if language == "sh" else [sys.executable]
    result = subprocess.run(
        [*shell, "-c", code], env=os.environ | {"PATH": search_path}, capture_output=True, text=True
    )
    assert result.returncode == 0, code + result.stderr
    return result.stdout


@pytest.fixture
def run_here(cli, capsys):
    """Spares each command the imports. `make manual` runs every page as a user would."""

    def run(language, code):
        if language == "python":
            exec(code, {"__name__": "__main__"})
            return capsys.readouterr().out
        outputs = []
        for part in filter(str.strip, re.split(r"^(tebench .*)$", code, flags=re.MULTILINE)):
            if part.startswith("tebench "):
                result = cli(*shlex.split(part, comments=True)[1:])
                assert result.code == 0, part + result.err
            outputs.append(result.out if part.startswith("tebench ") else run_apart("sh", part))
        return "".join(outputs)

    return run


def run_page(page, run=run_apart):
    """Save each block that starts with `# file: NAME`, and run the other sh and python blocks."""
    outputs = []
    for language, code in re.findall(r"```(\w+)\n(.*?)```", page.read_text("utf-8"), re.DOTALL):
        if named := re.match(r"# file: (\S+)", code):
            write(named[1], code)
        elif language in ("sh", "python"):
            outputs.append(run(language, code))
    return "".join(outputs)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("adding-a-method", "pricing.py has rounds=8"),
        ("own-network", "MLU 0.444444 "),
        ("index", "ok 1."),
        ("your-paper", "even-split on topozoo/Abilene"),
    ],
)
def test_a_page_works_as_written(run_here, name, expected):
    """In own-network, 10G must leave Paris and Lyon over links of 22.5G."""
    assert expected in run_page(ROOT / f"docs/{name}.md", run_here)


def test_an_own_loop_reaches_the_leaderboard_and_tensorboard_gets_every_step(run_here):
    events = pytest.importorskip("tensorboard.backend.event_processing.event_accumulator")
    assert "LinkPrices (trained elsewhere)" in run_page(ROOT / "docs/own-loop.md", run_here)
    record = tebench.Record.load(next(Path("runs").glob("*.json")))
    assert record.scenarios["base"].normalized.mean < record.references["base"]["uniform"].mean
    logged = events.EventAccumulator("logs").Reload()
    assert [point.step for point in logged.Scalars("step")] == list(range(1, 21))


@pytest.mark.manual
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if re.search("```(sh|python)", page.read_text("utf-8"))],
    ids=lambda page: page.name,
)
def test_every_page_works_as_written(page):
    assert run_page(page).strip()


def test_every_command_in_the_manual_has_valid_options_and_methods():
    """This also covers the commands that take too long to run, and those inside sentences."""
    text = "\n".join(page.read_text("utf-8") for page in PAGES).replace("\\\n", " ")
    commands = typer.main.get_command(app).commands
    lines = re.findall(r"^ *tebench ([a-z]+\b(?:[^.\n]|\.\S)*)$", text, re.MULTILINE)
    lines = [line for line in lines if " --" in line]
    lines += re.findall(r"`tebench ([a-z]+ [^`]*--topo [^`]*)`", text)
    assert len(lines) > 30
    for line in lines:
        name, *arguments = shlex.split(line, comments=True)
        commands[name].make_context(name, arguments)
        for method in re.findall(r"--method (\S+)", line):
            assert method in installed() or method.endswith(".py"), line


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_reference_is_that_of_todays_commands_and_docstrings():
    pages = runpy.run_path(str(ROOT / "docs/generate.py"))["pages"]()
    assert [path.name for path, text in pages.items() if path.read_text("utf-8") != text] == []
    api = pages[ROOT / "docs/api.md"]
    assert [name for name in tebench.__all__ if f"## `{name}`" not in api] == []


def test_the_manual_names_every_field_of_a_record():
    page = (ROOT / "docs/files.md").read_text("utf-8")
    unnamed = {field for field in tebench.Record.model_fields if f"`{field}`" not in page}
    assert unnamed == {"shared_machine", "timed_on"}, "only 0.1.0 wrote these"


def test_the_written_manual_is_short():
    texts = [page.read_text("utf-8") for page in PAGES]
    assert sum(len(text.split()) for text in texts if not text.startswith("<!-- Gen")) <= 15_000
