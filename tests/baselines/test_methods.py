import pytest
import torch

import tebench
from helpers import built, incidence, prepared, ring_dataset
from tebench.scenarios.catalogue import apply_scenario
from tebench.system.plugins import installed

RING = ring_dataset()
MESH = "sndlib/polska"
BUILT_IN = [name for name, point in installed().items() if point.dist.name == "tebench"]


def mean(record, scenario="base"):
    assert record.status == "ok", record.reason
    return record.scenarios[scenario].normalized_mlu.mean


@pytest.mark.parametrize("name", BUILT_IN)
def test_every_method_passes_the_check(cli, name):
    briefer = {"redte": ["--set", "critic_head_start=0"], "fixed": ["--set", "rounds=30"]}
    result = cli("check", name, *briefer.get(name, []))
    assert result.code == 0, result.out


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("geminet", {"steps": 80}),
        ("geminet-path", {"steps": 60}),
        ("harp", {"steps": 60}),
        ("teal", {"steps": 400, "learning_rate": 1e-2}),
        ("sate", {"steps": 200}),
        ("sate", {"steps": 200, "training": "direct"}),
        ("dote", {"steps": 300}),
        ("static", {}),
        ("dual-descent", {}),
    ],
)
def test_each_method_beats_the_even_split_and_the_shortest_path(name, options):
    record = tebench.run(name, MESH, settings=options)
    assert (
        mean(record)
        < min(record.references["base"][other].mean for other in ("uniform", "shortest")) - 0.02
    )


def test_redte_learns_by_maddpg():
    record = tebench.run("redte", MESH, predictor="movavg", steps=700)
    assert mean(record) < record.references["base"]["uniform"].mean - 0.05


def test_only_methods_with_fixed_outputs_mind_a_shuffle():
    for name, settings_ in (("geminet", {}), ("harp", {}), ("sate", {"mixes_paths": False})):
        record = tebench.run(name, MESH, steps=25, scenarios=["shuffle"], settings=settings_)
        assert record.scenarios["shuffle"].per_snapshot == pytest.approx(
            record.scenarios["base"].per_snapshot, abs=1e-4
        )
    record = tebench.run("dote", MESH, steps=200, scenarios=["shuffle"])
    assert mean(record, "shuffle") > mean(record) + 0.1


@pytest.mark.parametrize("name", ["geminet", "harp", "sate", "teal", "geminet-plus"])
def test_snapshots_of_a_batch_do_not_affect_each_other(name):
    method, feed = built(name, apply_scenario("capacity", apply_scenario("failures:1", RING)))
    together = method(feed.example([1, 2, 3])[0])
    assert torch.allclose(
        together[2], method(feed.example([3])[0])[0], atol=2e-3 if "plus" in name else 1e-5
    )


def test_geminets_first_prices_equal_mlp1_on_every_path():
    method, feed = built("geminet")
    problem, dense = feed.example([1, 2, 3])[0], torch.from_numpy(incidence(RING.paths)).float()
    bottleneck = torch.where(dense > 0, problem.capacity[0], 99).amin(dim=2)
    demand = (problem.demand / problem.demand.mean(dim=1, keepdim=True)).log1p()
    inputs = torch.stack(torch.broadcast_tensors(demand[:, :, None], bottleneck), dim=3)
    expected = (
        torch.einsum("bpk,pke->be", method.mlp1(inputs)[..., 0], dense)
        / dense.sum(dim=(0, 1)).max()
    )
    found = method.first_prices(problem)
    assert torch.allclose(found, expected, atol=1e-6)
    gradients = [
        torch.autograd.grad(x.square().sum(), list(method.mlp1.parameters()))
        for x in (found, expected)
    ]
    assert all(torch.allclose(a, b, atol=1e-5) for a, b in zip(*gradients, strict=True))


@pytest.mark.parametrize("objective", ["mlu", "flow"])
@pytest.mark.parametrize(
    ("name", "settings"), [("teal", {}), ("sate", {}), ("sate", {"edge_features": False})]
)
def test_the_fast_form_equals_plain_pyg_in_values_and_gradients(name, settings, objective):
    dataset, found = ring_dataset().with_objective(objective), []
    for way in ("tree", "edges"):
        method, feed = built(name, dataset, propagation=way, **settings)
        with torch.no_grad():
            for weight in method.parameters():
                weight += 0.1 * torch.randn_like(weight)  # Biases and mixing start out trivial.
        intact = feed.example([1, 2])[0]
        failed = intact.with_capacity(intact.capacity * (torch.rand_like(intact.capacity) > 0.1))
        means = torch.cat([method.means(problem) * intact.exists for problem in (intact, failed)])
        slopes = torch.autograd.grad(
            means.sin().mean(), [*method.parameters()], materialize_grads=True
        )
        found.append((means, torch.cat([slope.flatten() for slope in slopes])))
    for fast, plain in zip(*found, strict=True):
        assert fast.std() > 0 and torch.allclose(fast, plain, atol=1e-4 * float(plain.abs().max()))


def test_the_advantage_is_each_pairs_own_effect_on_the_busiest_link():
    method, feed = built("teal", sharpness=0)
    problem = feed.example([5])[0]
    action, other = torch.randn(2, 1, *problem.exists.shape)
    advantage = method.advantage(problem, problem.softmax(action), problem.softmax(other))[0]
    mlu, busiest = problem.utilisation(problem.link_loads(problem.softmax(action)))[0].max(dim=0)
    for pair in range(problem.paths.pair_count):
        swapped = action.clone()
        swapped[0, pair] = other[0, pair]
        then = problem.utilisation(problem.link_loads(problem.softmax(swapped)))[0, busiest]
        assert advantage[pair].item() == pytest.approx(((then - mlu) / mlu).item(), abs=1e-5)


@pytest.mark.parametrize("counterfactual", ["policy", "uniform"])
def test_the_policy_gradient_points_the_way_of_the_true_gradient(counterfactual):
    settings = {"counterfactual": counterfactual, "logit_weight": 0, "sigma": 0.5}
    method, feed = built("teal", **settings)
    direct, _ = built("teal", training="direct", **settings)
    problem = feed.example([5])[0]
    logits = torch.zeros(1, *problem.exists.shape, requires_grad=True)
    method.means = direct.means = lambda batch: logits.expand(len(batch.demand), -1, -1)
    draws = problem.select(torch.zeros(2000, dtype=torch.long))
    (sampled,) = torch.autograd.grad(method.loss(draws, draws), logits)
    (true,) = torch.autograd.grad(direct.loss(problem, problem), logits)
    assert torch.cosine_similarity(sampled.flatten(), true.flatten(), dim=0) > 0.9


def test_logits_that_drift_past_the_limit_together_keep_their_split():
    method, feed = built("sate")
    problem = feed.example([5])[0]
    logits = torch.randn(1, *problem.exists.shape)
    method.means = lambda _: logits + 50
    assert torch.allclose(method(problem), problem.softmax(logits), atol=1e-4)


def test_a_redte_actor_sees_only_its_own_node():
    method, feed = built("redte", predictor="movavg")
    states, _ = next(method.control(feed.example([20])[0], noise=0))
    changed = states.clone()
    changed[:, 3] += 1
    differs = (method.actors(states) != method.actors(changed)).any(dim=2)[0]
    assert differs.tolist() == [node == 3 for node in range(8)]


def test_figrets_penalty_spreads_traffic():
    def concentration(weight):
        record = tebench.run(
            "figret",
            RING,
            predictor="movavg",
            steps=100,
            settings={"burst_weight": weight},
            out="out",
        )
        run = prepared(None, RING, predictor="movavg", from_model=f"out/{record.model_file}")
        return run.build()(run.feed.example([35])[0]).amax(dim=2).mean()

    assert concentration(3.0) < concentration(0.0) - 0.02
