import networkx as nx
import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from torch import nn

import tebench
from helpers import built, incidence, random_topology, ring_dataset, seeds
from tebench.kernels import ahead, fused
from tebench.kernels.backends import BACKENDS, compile_kernels
from tebench.kernels.folding import fold
from tebench.measuring.feed import Feed
from tebench.network.finding import find_paths
from tebench.network.problem import Problem
from tebench.network.topology import Topology
from tebench_baselines.parts.layers import mlp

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


@both_backends
def test_one_row_of_prices_serves_a_whole_batch(backend):
    problem = Feed(ring_dataset(), backend=backend).example([0, 1, 2])[0]
    prices = torch.rand(1, problem.capacity.shape[1])
    assert_same([problem.softmin_loads(prices)], [problem.softmin_loads(prices.repeat(3, 1))])


def chain_paths(seed):
    """A ring with tails, on which most pairs follow another."""
    graph = nx.circulant_graph(6, (1, 2))
    for node in range(6, 90):
        graph.add_edge(node, np.random.default_rng([seed, node]).integers(node))
    return tebench.load_dataset(graph, np.ones((90, 90))).paths


@pytest.mark.parametrize("size", [1, 3])
@pytest.mark.parametrize("shuffled", [False, True])
def test_followers_change_no_value_and_no_gradient(size, shuffled):
    torch.manual_seed(0)
    paths = chain_paths(size)
    assert len(fold(paths).follower) > paths.pair_count / 2
    if shuffled:
        paths = paths.reordered(np.random.default_rng(0).random(paths.exists.shape).argsort())
    inputs = torch.randn(size, paths.topology.link_count), torch.rand(size, paths.pair_count)
    compiled, plain = (
        [*value_and_gradients(side.softmin_loads, *inputs), side.softmin_splits(inputs[0])]
        for side in (kind(paths, CPU) for kind in BACKENDS.values())
    )
    assert_same(compiled, plain, tolerance=1e-4)


def test_a_network_with_more_links_than_a_short_index_holds():
    links = {(a, b): 1.0 for a in range(260) for b in range(260) if a != b}
    topology = Topology.from_links(list(map(str, range(260))), links)
    direct, (first, second) = topology.link_index[259, 258], (259, 257)
    detour = [topology.link_index[first, second], topology.link_index[second, 258]]
    paths = tebench.Paths.from_lists(topology, {(259, 258): [[direct], detour]})
    loads = BACKENDS["numba"](paths, CPU).softmin_loads(
        torch.zeros(1, len(links)), torch.ones(1, 1)
    )
    assert direct >= 2**16 and loads[0, [direct, *detour]].tolist() == [0.5] * 3


@both_backends
@given(
    seeds,
    st.sampled_from([(8, 8), (3,), (5, 17, 2)]),
    st.sampled_from([nn.LeakyReLU, nn.Tanh]),
    st.sampled_from([0, 0.3]),
)
def test_the_bottleneck_sum_matches_dense_autograd(backend, seed, widths, activation, failing):
    torch.manual_seed(seed)
    paths = find_paths(random_topology(seed))
    paths = paths.reordered(np.random.default_rng(seed).random(paths.exists.shape).argsort())
    network, dense = mlp([2, *widths, 1], activation), torch.from_numpy(incidence(paths)).float()
    capacity = torch.randint(1, 4, (3, dense.shape[2])) * (torch.rand(3, dense.shape[2]) >= failing)
    values, capacity = torch.randn(3, paths.pair_count), capacity.float()
    problem = Problem(BACKENDS[backend](paths, CPU), values, capacity).with_capacity(capacity)
    bottleneck = torch.where(dense > 0, capacity[:, None, None], 9).amin(dim=3)
    inputs = torch.stack(torch.broadcast_tensors(values[:, :, None], bottleneck / 2), dim=3)
    expected = torch.einsum("bpk,pke->be", network(inputs)[..., 0] * problem.usable, dense)
    found = problem.bottleneck_sum(network, values, torch.full((1, 1), 2.0))
    pull, weights = torch.randn_like(found), list(network.parameters())
    assert_same(*([x, *torch.autograd.grad(x, weights, pull)] for x in (found, expected)))


def test_geminet_is_differentiable_in_its_demand(monkeypatch):
    monkeypatch.setattr(BACKENDS["numba"], "rows_at_once", 20)  # The plain form, in pieces.
    method, feed = built("geminet")
    sides = []
    for backend in BACKENDS:
        problem = Feed(feed.dataset, backend=backend).example([1])[0]
        sides.append(
            value_and_gradients(
                lambda x, p=problem: method.first_prices(p.with_demand(x)), problem.demand
            )
        )
    assert sides[0][1].any()
    assert_same(*sides)


def test_compiling_ahead_makes_the_code_that_a_run_uses():
    kernels = (fused.loads, fused.loads_gradient, fused.splits)
    compile_kernels("numba")
    before = [len(kernel.signatures) for kernel in kernels]
    ahead.compile_fused()
    assert [len(kernel.signatures) for kernel in kernels] == before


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


@pytest.mark.parametrize("rows", [0, 1, 63, 64, 200, 2**15 + 5])
@pytest.mark.parametrize("rectifier", [torch.nn.ReLU, torch.nn.LeakyReLU, torch.nn.Tanh])
def test_a_network_on_rows_has_the_values_and_gradients_of_plain_torch(rows, rectifier):
    torch.manual_seed(rows)
    problem, network = Feed(ring_dataset()).example([0])[0], mlp([5, 7, 9, 3], rectifier)
    parts = [torch.randn(*shape, requires_grad=True) for shape in ((2, rows, 2), (1, rows, 3))]
    pull, found = torch.randn(2, rows, 3), []
    for outputs in (
        problem.on_rows(network, *parts),
        network(torch.cat([part.expand(2, -1, -1) for part in parts], dim=2)),
    ):
        found.append(
            [outputs, *torch.autograd.grad(outputs, [*parts, *network.parameters()], pull)]
        )
    assert ("OnRows" in found[0][0].grad_fn.name()) == (rectifier is not torch.nn.Tanh)
    for ours, theirs in zip(*found, strict=True):
        assert (ours - theirs).norm() <= 1e-5 * theirs.norm()


@both_backends
def test_a_sample_of_the_pairs_estimates_the_loads(backend):
    dataset = tebench.load_dataset(nx.grid_2d_graph(10, 10))
    problem = Feed(dataset, backend=backend).example([0, 1])[0]
    sample, prices = problem.sample(1 / 4), torch.rand_like(problem.capacity)
    assert sample.paths.pair_count == pytest.approx(dataset.paths.pair_count / 4, rel=0.05)
    whole = problem.softmin_loads(prices)
    assert 0 < (sample.softmin_loads(prices) - whole).norm() < 0.2 * whole.norm()
