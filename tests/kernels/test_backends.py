import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import tebench
from helpers import built, incidence, random_topology, ring_dataset, seeds
from tebench.kernels.backends import BACKENDS
from tebench.measuring.feed import Feed
from tebench.network.finding import find_paths
from tebench.network.problem import Problem

CPU = torch.device("cpu")
both_backends = pytest.mark.parametrize("backend", BACKENDS)


def value_and_gradients(function, *inputs):
    inputs = [x.clone().requires_grad_() for x in inputs]
    output = function(*inputs)
    weights = torch.linspace(-1, 2, output.numel(), dtype=output.dtype).view(output.shape)
    return [output.detach(), *torch.autograd.grad((output * weights).sum(), inputs)]


def assert_same(found, expected, tolerance=2e-5):
    for ours, theirs in zip(found, expected, strict=True):
        assert (ours - theirs).abs().max() <= tolerance * max(1, theirs.abs().max())


@both_backends
@given(
    seeds,
    st.sampled_from([1, 2, 8, 9, 19]),
    st.sampled_from([1, 3, 4, 6]),
    st.sampled_from([0.1, 1, 8]),
)
def test_routing_matches_dense_autograd(backend, seed, size, k, spread):
    torch.manual_seed(seed)
    paths = find_paths(random_topology(seed), k)
    dense, operations = torch.from_numpy(incidence(paths)), BACKENDS[backend](paths, CPU)
    prices, demand = spread * torch.randn(size, dense.shape[2]), torch.rand(size, paths.pair_count)

    def splits(prices):
        costs = torch.einsum("pke,be->bpk", dense, prices)
        return (-costs).masked_fill(~operations.exists, -torch.inf).softmax(dim=2)

    def loads(prices, demand):
        return torch.einsum("pke,bpk,bp->be", dense, splits(prices), demand)

    def unfused(prices, demand):
        return operations.link_sum(operations.softmin_splits(prices) * demand[:, :, None])

    expected = value_and_gradients(loads, prices.double(), demand.double())
    assert_same(value_and_gradients(operations.softmin_loads, prices, demand), expected)
    assert_same(value_and_gradients(unfused, prices, demand), expected)
    assert_same([operations.softmin_splits(prices)], [splits(prices.double())])


@both_backends
@given(seeds)
def test_the_largest_link_of_each_path_with_ties(backend, seed):
    paths = find_paths(random_topology(seed))
    values = np.random.default_rng(seed).integers(3, size=(2, paths.topology.link_count))
    link, position = BACKENDS[backend](paths, CPU).path_argmax(torch.from_numpy(values).float())
    for pair, candidates in enumerate(paths.as_lists().values()):
        for k, path in enumerate(candidates):
            expected = values[:, list(path)].argmax(axis=1)
            assert position[:, pair, k].tolist() == expected.tolist()
            assert link[:, pair, k].tolist() == [path[place] for place in expected]


@pytest.mark.parametrize("size", [1, 9])
def test_back_ends_agree_on_a_network_cut_into_shards(size):
    paths = tebench.load_dataset("gabriel/250/0").paths
    torch.manual_seed(0)
    inputs = torch.rand(size, paths.topology.link_count), torch.rand(size, paths.pair_count)
    compiled, plain = (
        value_and_gradients(kind(paths, CPU).softmin_loads, *inputs) for kind in BACKENDS.values()
    )
    assert_same(compiled, plain, tolerance=1e-4)


@both_backends
@given(seeds)
def test_softmin_puts_no_flow_on_a_failed_link(backend, seed):
    torch.manual_seed(seed)
    paths = find_paths(random_topology(seed, density=0.5))
    capacity = (torch.rand(3, paths.topology.link_count) > 0.3).float()
    whole = Problem(BACKENDS[backend](paths, CPU), torch.rand(3, paths.pair_count), capacity + 1)
    problem, prices = whole.with_capacity(capacity), 30 * torch.randn_like(capacity)
    for loads in (
        problem.softmin_loads(prices),
        problem.link_sum(problem.softmin_splits(prices) * problem.demand[..., None]),
    ):
        assert loads.isfinite().all() and not loads[capacity == 0].any()


@pytest.mark.parametrize("wanted", ["demand", "prices"])
def test_the_torch_back_end_has_first_and_second_derivatives(wanted):
    torch.manual_seed(0)
    paths = find_paths(random_topology(3, nodes=5))
    inputs = {
        "prices": torch.randn(2, paths.topology.link_count, dtype=torch.float64),
        "demand": torch.rand(2, paths.pair_count, dtype=torch.float64),
    }
    inputs[wanted].requires_grad_()
    loads = BACKENDS["torch"](paths, CPU).softmin_loads
    assert torch.autograd.gradcheck(loads, tuple(inputs.values()))
    assert torch.autograd.gradgradcheck(loads, tuple(inputs.values()))


def test_geminet_in_blocks_on_torch_equals_geminet_on_numba(monkeypatch):
    monkeypatch.setattr(BACKENDS["torch"], "rows_at_once", 40)
    method, feed = built("geminet")
    sides = []
    for backend in BACKENDS:
        loss = method.loss(*Feed(feed.dataset, backend=backend).example([1, 2, 3]))
        sides.append(torch.autograd.grad(loss, list(method.parameters())))
    assert_same(*sides)


@both_backends
@pytest.mark.parametrize(
    "operation", ["path_sum", "path_max", "link_sum", "softmin_loads", "softmin_splits", "loss"]
)
def test_a_tensor_that_is_too_small_never_reaches_a_kernel(backend, operation):
    problem = Feed(ring_dataset(), backend=backend).example([0])[0]
    with pytest.raises(ValueError, match=r"shape \(1, 3\)"):
        getattr(problem, operation)(torch.ones(1, 3))
