import json

import pytest

import golden
from tebench.system.plugins import installed


@pytest.mark.parametrize("name", sorted(installed()))
def test_a_method_trains_to_its_stored_values(name):
    stored = json.loads(golden.STORED.read_text())[name]
    assert golden.identity_of(name) == stored["identity"], "run `python tests/golden.py`"
    assert golden.agree(name, golden.scores_of(name), stored["scores"]), golden.ADVICE
