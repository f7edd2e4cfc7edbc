"""Each option is declared once, and reaches the commands, Python, cards and suites."""

import inspect
import os

import pytest
import typer

import tebench
from helpers import SMALL, write
from tebench.cli.main import app
from tebench.data.cards import Card, GraphSection, TrafficSection
from tebench.data.spec import DatasetSpec
from tebench.experiments.sweeps.suite import Block
from tebench.formats.options import ReadingOptions

READING = set(ReadingOptions.model_fields)


def test_every_reading_option_is_everywhere_that_a_file_is_read():
    commands = typer.main.get_command(app).commands.values()
    offered = [{option.name for option in command.params} for command in commands]
    assert sum("topo" in names for names in offered) == 9
    assert all(names >= READING for names in offered if "topo" in names)
    for function in (tebench.load_dataset, tebench.run):
        assert set(inspect.signature(function).parameters) >= READING
    assert set(Block.model_fields) & set(DatasetSpec.model_fields) >= READING
    assert {*Card.model_fields, *GraphSection.model_fields, *TrafficSection.model_fields} >= READING


def test_a_suite_a_run_and_verify_read_a_file_alike_and_the_record_names_no_folder(cli):
    links = write("data/links.csv", "source,target,capacity\na,b,1\nb,c,\nc,a,2\n").resolve()
    flags = ("--topo", links, "--directed", "--default-capacity", "5")
    record = cli("run", "--method", "uniform", *flags, "--no-references", "--json").json
    assert record["dataset_spec"] == {
        "topo": "links.csv",
        "directed": True,
        "default_capacity": "5",
    }
    assert os.getcwd() not in str(record) and not record["references"]
    assert record["environment"]["versions"]["tebench"] == tebench.__version__
    assert cli("leaderboard", "--verify", *flags).code == 0
    assert cli("leaderboard", "--verify", *flags[:-1], "6").code == 1
    table = '[[runs]]\nmethods = ["uniform"]\nno_references = true\ndirected = true\n'
    write("suite.toml", table + 'datasets = [{ topo = "data/links.csv", default_capacity = 5 }]')
    assert "0 to do" in cli("sweep", "suite.toml", "--out", "runs", "--dry-run").err


def test_a_misspelt_keyword_is_named():
    with pytest.raises(tebench.TebenchError, match="Did you mean scenarios"):
        tebench.run("uniform", SMALL, scenario=["shuffle"])
