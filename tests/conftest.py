import gc
import importlib
import os
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from helpers import ROOT, Result
from tebench.cli.main import main
from tebench.experiments import worker

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def shared_cache(tmp_path_factory):
    """New for each test run, and one for all its processes, so that no optimum is solved twice."""
    own = tmp_path_factory.getbasetemp()
    whole_run = own.parent if "PYTEST_XDIST_WORKER" in os.environ else own
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TEBENCH_CACHE", str(whole_run / "cache"))
        if os.environ.get("TEBENCH_DATA"):
            patch.setenv("TEBENCH_DATA", os.path.abspath(os.environ["TEBENCH_DATA"]))
        yield


@pytest.fixture(scope="session", autouse=True)
def brief_timing():
    folder = str(ROOT / "tests/preloaded")
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        patch.setenv("PYTHONPATH", folder, prepend=os.pathsep)
        patch.setattr(worker, "PRELOADED", [*worker.PRELOADED, "brief_timing"])
        importlib.import_module("brief_timing")
        yield


@pytest.fixture(scope="module", autouse=True)
def short_collections():
    """Each run collects garbage to measure memory. This spares it all that was loaded before."""
    importlib.import_module("torch._dynamo")  # An optimiser's first step would load it later.
    gc.collect()
    gc.freeze()


def pytest_sessionfinish():
    gc.unfreeze()  # Or Triton would print each of its objects as a leak.


@pytest.fixture
def interruptible():
    """A shell starts background jobs with SIGINT ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("TEBENCH_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture(scope="session")
def mirror(shared_cache):
    folder = Path(os.environ.get("TEBENCH_DATA", "unset"))
    if not (folder / "FIGRET").is_dir():
        pytest.skip("needs the public datasets: set TEBENCH_DATA to a mirror of them")
    return folder


@pytest.fixture(scope="session")
def samples(mirror):
    if not (mirror.parent / "formats").is_dir():
        pytest.skip("needs the public sample files, in formats/ beside TEBENCH_DATA")
    return mirror.parent / "formats"


@pytest.fixture
def cli(capsys):
    """Runs a command in this process. An exception that escapes it fails the test."""

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as ending:
            main([str(argument) for argument in arguments])
        captured = capsys.readouterr()
        return Result(ending.value.code or 0, captured.out, captured.err)

    return run
