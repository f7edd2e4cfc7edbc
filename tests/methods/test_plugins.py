import re
from pathlib import Path

import pytest

from helpers import SMALL, method_file, write
from tebench.methods.registry import find_method

SOFTMAX = "return problem.softmax({})"
CLAIM = "    supports = tebench.Supports({}=True)\n"


def test_a_new_method_is_short_passes_the_check_and_learns(cli):
    assert cli("new", "my-idea").code == 0
    assert len(Path("my_idea.py").read_text().splitlines()) <= 35
    assert {check["result"] for check in cli("check", "my_idea.py", "--json").json["checks"]} == {
        "pass"
    }
    record = cli(
        "run", "--method", "my_idea.py", "--topo", "sndlib/polska", "--steps", 100, "--json"
    ).json
    assert (
        record["scenarios"]["base"]["normalized_mlu"]["mean"]
        < record["references"]["base"]["uniform"]["mean"]
    )
    assert "already exists" in cli("new", "my_idea").err


@pytest.mark.parametrize(
    ("check", "body", "extra"),
    [
        ("shapes", SOFTMAX.format("logits") + ".flatten(1)", ""),
        ("feasibility", "return logits.sigmoid()", ""),
        ("fewer than k paths", "return logits.softmax(2)", ""),
        ("zero demand", SOFTMAX.format("logits * problem.demand.log()[..., None]"), ""),
        ("failed links", SOFTMAX.format("logits + (0 * problem.capacity.log()).sum()"), ""),
        (
            "independent rows",
            SOFTMAX.format("logits + problem.demand.roll(1, 0)[..., None] * torch.arange(4) * 9"),
            "",
        ),
        ("gradients", SOFTMAX.format("logits.detach() + 0 * self.weight"), ""),
        ("seeding", SOFTMAX.format("logits * (1 + 900 * __import__('random').random())"), ""),
        ("save and load", SOFTMAX.format("logits * (1 + self.calls)"), ""),
        ("changing graphs", SOFTMAX.format("logits + torch.zeros(42, 4)"), ""),
        ("path order", SOFTMAX.format("logits + torch.arange(4)"), CLAIM.format("any_path_order")),
        ("units", SOFTMAX.format("logits * problem.demand[..., None]"), CLAIM.format("any_units")),
    ],
)
def test_each_check_catches_its_fault_and_gives_a_fix(cli, check, body, extra):
    result = cli("check", method_file(body, extra=extra))
    assert result.code == 1 and re.search(f"fail  {check}: .+ Fix: .+", result.out)


@pytest.fixture
def plugins(monkeypatch):
    method_file(SOFTMAX.format("logits"), "site/sound_plugin.py")
    write("site/broken_plugin.py", "raise SystemExit('no driver')\n")
    write("site/outside-1.dist-info/METADATA", "Name: outside\nVersion: 1\n")
    points = (
        "sound = sound_plugin:Custom\nbroken = broken_plugin:Custom\n"
        "uniform = broken_plugin:Custom\n"
    )
    write("site/outside-1.dist-info/entry_points.txt", f"[tebench.methods]\n{points}")
    monkeypatch.syspath_prepend(Path("site").resolve())


def test_an_entry_point_adds_a_method_and_a_broken_one_breaks_nothing_else(cli, plugins):
    listed = {row["name"]: row for row in cli("methods", "--json").json["methods"]}
    assert listed["sound"]["changing_graphs"] and "no driver" in listed["broken"]["summary"]
    assert (listed["dote"]["changing_graphs"], listed["redte"]["exact_demand"]) == (False, False)
    assert [
        cli("run", "--method", name, "--topo", SMALL, "--steps", 2).code
        for name in ("sound", "uniform", "broken")
    ] == [0, 0, 2]


@pytest.mark.parametrize(
    ("content", "message"),
    [("def f(:", "SyntaxError"), ("x = 1", "needs one"), ("import absent_module", "line 1")],
)
def test_a_file_that_holds_no_working_method(cli, content, message):
    result = cli("check", write("bad.py", content))
    assert result.code == 2 and message in result.err


def test_the_code_digest_covers_helpers_beside_the_file():
    write("digest_helper.py", "SCALE = 1\n")
    file = method_file(SOFTMAX.format("logits"), extra="import digest_helper\n")
    before = find_method(file).code
    assert find_method(file).code == before
    write("digest_helper.py", "SCALE = 2\n")
    assert find_method(file).code != before


@pytest.mark.parametrize(
    "use",
    [
        "from lib.inner.model import SCALE\n",
        "def later():\n    from lib.inner import model\n",
        "import importlib\nimportlib.import_module('lib.inner.model')\n",
    ],
)
@pytest.mark.parametrize("edited", ["lib/inner/model.py", "lib/base.py", "lib/__init__.py"])
def test_the_code_digest_covers_every_local_file_however_it_is_imported(use, edited):
    for name in ("lib/__init__.py", "lib/base.py", "lib/unused.py"):
        write(name, "SCALE = 1\n")
    write("lib/inner/model.py", "from ..base import SCALE\n")
    file = method_file(SOFTMAX.format("logits"), extra=use)
    before = find_method(file).code
    write("lib/unused.py", "SCALE = 2\n")
    assert find_method(file).code == before
    write(edited, "SCALE = 2\n")
    assert find_method(file).code != before


def test_a_subclass_does_not_inherit_a_revision_but_follows_it(monkeypatch):
    file = write("mine.py", "from tebench_baselines import dote\nclass Mine(dote.Dote): pass\n")
    before = find_method(file)
    monkeypatch.setattr("tebench_baselines.dote.Dote.revision", 99)
    assert before.revision is None and find_method(file).code != before.code
