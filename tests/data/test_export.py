"""Other people's code: a dataset goes out, and its split ratios come back."""

from pathlib import Path

import numpy as np
import pytest

import tebench
from helpers import SMALL, incidence, ring_graph, ring_traffic, write
from tebench.data.optima import optima

TRAFFIC = ring_traffic()
TRAFFIC[33] = 0
RING = tebench.load_dataset(ring_graph(), TRAFFIC, path_set="disjoint", k=3, load=2)


@pytest.mark.parametrize("layout", ["harp", "dote"])
def test_an_exported_folder_loads_with_the_same_paths_split_and_optima(layout):
    again = tebench.load_dataset(tebench.export(RING, "ring", format=layout))
    assert again.split == RING.split and again.paths.as_lists() == RING.paths.as_lists()
    assert optima(again, range(40)).bound == pytest.approx(optima(RING, range(40)).bound)
    with pytest.raises(tebench.TebenchError, match="left as it is"):
        tebench.export(RING, "ring", format=layout)


def test_the_arrays_alone_give_a_routing_s_score():
    arrays = np.load(tebench.export(RING, "ring.npz"))
    splits = arrays["exists"] / arrays["exists"].sum(axis=1, keepdims=True)
    time = arrays["test"][0]
    flows = np.repeat(
        (splits * arrays["demand"][time, :, None]).ravel(), np.diff(arrays["path_start"])
    )
    mlu = (np.bincount(arrays["hops"], flows) / arrays["capacity"]).max()
    assert mlu / optima(RING, [time]).bound == pytest.approx(tebench.score(RING, splits, [time]))
    assert len(arrays["hops"]) == incidence(RING.paths).sum()


def test_an_export_says_what_is_generated_and_refuses_a_changing_graph(cli):
    assert cli("export", "--topo", SMALL, "--format", "dote", "--out", "a").code == 0
    assert "Traffic: generated" in Path("a/README.txt").read_text()
    refused = cli("export", "--topo", f"dyn:{SMALL}", "--out", "b.npz")
    assert refused.code == 2 and "changes" in refused.err and not Path("b.npz").exists()


def test_the_splits_of_lp_make_a_record_that_scores_1(cli):
    dataset = tebench.load_dataset(tebench.export(RING, "ring", format="dote"))
    np.save("theirs.npy", tebench.optimal_splits(tebench.make_problem(dataset, range(30, 40))))
    record = cli("score", "--topo", "ring", "theirs.npy", "--out", "out", "--json").json
    base = record["scenarios"]["base"]
    assert (
        base["per_snapshot"] == pytest.approx([1] * 9, abs=1e-5) and base["skipped_snapshots"] == 1
    )
    assert record["inference_seconds"] is None and not record["training_observed"]
    assert "1.0000" in cli("score", "--topo", "ring", "theirs.npy", "--name", "paper").out
    table = cli("leaderboard", "out", "runs").out
    assert "theirs.npy (trained elsewhere)" in table and "paper (trained elsewhere)" in table


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (np.ones((100, 4, 110)), "is (100, 110, 4)"),
        (np.zeros((100, 110, 4)), "row 0: The ratios from"),
        (np.full((110, 4), np.nan), "NaN"),
        (b"\x93NUMPY", "Save it again"),
    ],
)
def test_a_file_that_is_no_routing_makes_no_record(cli, content, words):
    write("s.npy", content) if isinstance(content, bytes) else np.save("s.npy", content)
    result = cli("score", "--topo", SMALL, "s.npy")
    assert result.code == 2 and words in " ".join(result.err.split()) and not Path("runs").exists()
