import json
from pathlib import Path

import pytest

from helpers import SMALL
from tebench.running import stages


def test_verify_accepts_a_true_record_and_catches_an_edited_one(cli):
    cli("run", "--method", "geminet", "--topo", SMALL, "--steps", 10, "--scenario", "failures:1")
    assert cli("leaderboard", "--verify").code == 0
    path = next(Path("runs").glob("*.json"))
    content = json.loads(path.read_text())
    content["scenarios"]["failures:1"]["normalized_mlu"]["mean"] -= 0.001
    path.write_text(json.dumps(content))
    result = cli("leaderboard", "--verify")
    assert result.code == 1 and "differs" in result.out and "failures:1" in result.out


@pytest.mark.parametrize(("factor", "code"), [(1.004, 0), (0.98, 1)])
def test_verify_lets_the_worst_snapshot_tip_a_little_and_no_further(cli, factor, code):
    cli("run", "--method", "shortest", "--topo", SMALL)
    path = next(Path("runs").glob("*.json"))
    content = json.loads(path.read_text())
    content["scenarios"]["base"]["normalized_mlu"]["max"] *= factor
    path.write_text(json.dumps(content))
    assert cli("leaderboard", "--verify").code == code


def test_verify_lets_two_of_eight_searches_for_a_worst_case_end_elsewhere(cli):
    cli("run", "--method", "shortest", "--topo", SMALL, "--scenario", "worst:2", "--no-references")
    path = next(Path("runs").glob("*.json"))
    content = json.loads(path.read_text())
    worst = content["scenarios"]["worst:2"]
    found = worst["per_snapshot"]

    def verdict(moved, factor, error_in_mean=1):
        worst["per_snapshot"] = [factor * end for end in found[:moved]] + found[moved:]
        worst["normalized_mlu"]["mean"] = error_in_mean * sum(worst["per_snapshot"]) / 8
        path.write_text(json.dumps(content))
        return cli("leaderboard", "--verify").code

    assert [verdict(2, 2), verdict(3, 2), verdict(0, 1, error_in_mean=0.8)] == [0, 1, 1]
    assert verdict(2, 0.3) == 1, "two searches that flatter the method are not excused"


def test_verify_checks_the_references_too(cli):
    cli("run", "--method", "shortest", "--topo", SMALL)
    path = next(Path("runs").glob("*.json"))
    content = json.loads(path.read_text())
    content["references"]["base"]["fixed"]["mean"] *= 1.002
    content["references"]["base"]["fixed"]["p25"] *= 1.02
    path.write_text(json.dumps(content))
    assert cli("leaderboard", "--verify").code == 0, "another processor's fit can differ by this"
    content["references"]["base"]["fixed"]["mean"] *= 1.005
    path.write_text(json.dumps(content))
    result = cli("leaderboard", "--verify")
    assert result.code == 1 and "the reference fixed differs" in result.out
    path.write_text(json.dumps(content | {"reference_revisions": {}}))
    assert cli("leaderboard", "--verify").code == 0, "its `fixed` is of an earlier revision"


def test_verify_runs_a_method_file_only_when_told_to(cli):
    cli("new", "mine")
    cli("run", "--method", "mine.py", "--topo", SMALL, "--steps", 3)
    assert "unverified" in cli("leaderboard", "--verify").out
    assert cli("leaderboard", "--verify", "--method", "mine.py").code == 0


@pytest.mark.parametrize(
    "command",
    [
        ("leaderboard", "--verify"),
        ("study", "transfer", "--topo", SMALL, "--topo", "sndlib/polska", "--from", "MODEL"),
    ],
)
def test_an_interrupt_stops_a_command_that_scores_one_model_after_another(
    cli, monkeypatch, command
):
    for seed in (0, 1):
        cli("run", "--method", "shortest", "--topo", SMALL, "--seed", seed)
    model = next(Path("runs").glob("*.safetensors"))
    begun = []

    def interrupted(run):
        begun.append(run)
        raise KeyboardInterrupt

    monkeypatch.setattr(stages, "size", interrupted)
    result = cli(*(model if word == "MODEL" else word for word in command))
    assert (result.code, len(begun)) == (130, 1), result.err
