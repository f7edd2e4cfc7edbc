import json

import pytest

import golden
from tebench.methods.registry import installed


@pytest.mark.parametrize("name", sorted(installed()))
def test_a_method_trains_to_its_stored_values(name):
    stored = json.loads(golden.STORED.read_text())[name]
    assert golden.agree(golden.scores_of(name), stored["scores"])
