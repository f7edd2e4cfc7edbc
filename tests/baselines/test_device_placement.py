"""No GPU is needed: a training step runs on the meta device, where a stray CPU tensor is caught."""

import pytest
import torch
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

from helpers import ring_dataset
from tebench.kernels import stretches
from tebench.measuring.feed import Feed
from tebench.methods.registry import find_method
from tebench.scenarios.catalogue import apply_scenario
from tebench.scenarios.predictors import find_predictor
from tebench.system.plugins import installed
from tebench.training.optimiser import Optimiser, is_trainable

META = torch.device("meta")
METHODS = [
    name
    for name, point in installed().items()
    if point.dist.name == "tebench" and find_method(name).kind.supports.gpu
]


class OneDevice(TorchDispatchMode):
    def __torch_dispatch__(self, func, types, args=(), kwargs=None):
        tensors = [
            x for x in tree_leaves((args, kwargs)) if isinstance(x, torch.Tensor) and x.dim()
        ]
        assert len({tensor.device for tensor in tensors}) <= 1, f"{func} mixes devices"
        return func(*args, **(kwargs or {}))


@pytest.fixture(autouse=True)
def operations_that_meta_lacks(monkeypatch):
    """Meta tensors have no sparse product and no values to count; shapes and devices suffice."""

    def product(matrix, table, *_, **__):
        assert matrix.device == table.device and matrix.shape[1] == len(table)
        return table.new_empty(len(matrix), table.shape[1])

    def nonzero(mask, as_tuple=False):
        places = mask.new_empty(mask.numel(), mask.dim(), dtype=torch.long)
        return places.unbind(1) if as_tuple else places

    monkeypatch.setattr(stretches, "_row_maxima", product)
    monkeypatch.setattr(stretches, "_product", product)
    monkeypatch.setattr(torch.Tensor, "nonzero", nonzero)


@pytest.mark.parametrize("name", METHODS)
def test_everything_lives_on_the_chosen_device(name):
    kind = find_method(name).kind
    dataset = apply_scenario("failures:1", ring_dataset())
    feed = Feed(dataset, find_predictor("movavg"), kind.supports.history, "torch", META)
    options = kind.Options(**({"critic_head_start": 0} if name == "redte" else {}))
    method = kind(options, feed.setup).to(META)
    with OneDevice():
        problem, actual = feed.example([20, 21])
        if is_trainable(method):
            method.prepare([actual])
            Optimiser(method).step(problem, actual, check=False)
        splits, _ = method.eval().splits_and_prices(problem)
    assert splits.device == META and splits.shape == (2, *dataset.paths.exists.shape)


def test_the_check_catches_a_stray_tensor():
    with pytest.raises(AssertionError, match="mixes devices"), OneDevice():
        torch.ones(3, device=META)[torch.tensor([0])]
