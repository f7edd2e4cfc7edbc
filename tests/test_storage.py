import platform
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest

from tebench import TebenchError
from tebench.system.storage import atomic_path, cached_arrays, write_atomically
from tebench.system.units import parse_bytes


def counting_builder():
    calls = []

    def build():
        calls.append(1)
        time.sleep(0.05)
        return {"values": np.arange(1000)}

    return calls, build


@pytest.mark.parametrize(
    "damage", [lambda b: b[:100], lambda b: b"", lambda b: b[:900] + b"x" + b[901:]]
)
def test_a_damaged_entry_is_rebuilt(empty_cache, damage):
    calls, build = counting_builder()
    cached_arrays("kind", "key", build)
    entry = empty_cache / "kind/key.npz"
    entry.write_bytes(damage(entry.read_bytes()))
    with pytest.warns(UserWarning, match="damaged"):
        assert cached_arrays("kind", "key", build)["values"].tolist() == list(range(1000))
    cached_arrays("kind", "key", build)
    assert len(calls) == 2


def test_two_users_of_a_cache_build_an_entry_once(empty_cache):
    calls, build = counting_builder()
    users = [threading.Thread(target=cached_arrays, args=("kind", "key", build)) for _ in range(3)]
    for user in users:
        user.start()
    for user in users:
        user.join()
    assert len(calls) == 1


def test_an_interrupted_write_leaves_the_old_file():
    target = Path("record.json")
    target.write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_path(target) as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert target.read_text() == "old" and list(Path().iterdir()) == [target]


KILLED_WHILE_WRITING = """
import os, pathlib, tebench.system.storage
with tebench.system.storage.atomic_path(pathlib.Path("model")) as scratch:
    scratch.write_text("half")
    os._exit(0)
"""


def test_the_next_write_clears_what_a_killed_one_left_and_nothing_else(monkeypatch):
    subprocess.run([sys.executable, "-c", KILLED_WHILE_WRITING], check=True)
    (abandoned,) = Path().glob("*.part")
    with monkeypatch.context() as elsewhere:
        elsewhere.setattr(platform, "node", lambda: "another machine on the same disk")
        write_atomically(Path("theirs"), "whole")
    assert abandoned.exists()
    with atomic_path(Path("slow")) as under_way:
        under_way.write_text("whole")
        write_atomically(Path("quick"), "whole")
    assert {file.name: file.read_text() for file in Path().iterdir()} == dict.fromkeys(
        ["theirs", "slow", "quick"], "whole"
    )


def test_an_unusable_cache_names_the_variable(empty_cache):
    empty_cache.write_text("a file")
    with pytest.raises(TebenchError, match="TEBENCH_CACHE"):
        cached_arrays("kind", "key", dict)


def test_amounts_of_memory():
    assert {parse_bytes(size) for size in ("8GiB", "8 gb", "8G", "8", "8192MiB", 2**33)} == {2**33}
    with pytest.raises(TebenchError, match="8GiB"):
        parse_bytes("plenty")
