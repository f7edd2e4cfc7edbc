"""TEAL (SIGCOMM 2023): FlowGNN on the link-path graph, and a shared policy for every pair."""

from typing import Any, ClassVar, Literal

import torch
from pydantic import Field
from torch import Tensor, nn

import tebench
from tebench import Paths, Problem, Setup
from tebench_baselines.parts.layers import demand_input, log_capacity, mlp
from tebench_baselines.parts.policy_gradient import GaussianPolicy, PolicyOptions
from tebench_baselines.teal.admm import refined
from tebench_baselines.teal.plain import plain_means


def degree_scales(paths: Paths, device: torch.device) -> tuple[Tensor, Tensor]:
    """``[E]`` and ``[P, K]``: degree ** -0.5, the symmetric normalisation."""
    degrees = (paths.paths_per_link(), paths.lengths())
    links, slots = (
        torch.from_numpy(degree).to(device).clamp_min(1).float().rsqrt() for degree in degrees
    )
    return links, slots


class Teal(GaussianPolicy):
    """FlowGNN over links and paths, trained by multi-agent policy gradient.

    FlowGNN passes messages between links and paths, and mixes each pair's paths after every layer.
    A shared linear policy gives each pair K Gaussian means. A pair's advantage is how the busiest
    link would change if that pair alone had acted otherwise; `training=direct` descends on the MLU
    instead. For total flow, TEAL's own objective, ADMM refines the answer.

    `propagation=edges` runs a plain PyTorch Geometric form that reads beside the paper. The default
    computes the same values from the path tree, which lets TEAL fit KDL.

    It differs from the paper in these ways:

    - For the MLU, splits are a softmax and there is no ADMM, as in the authors' code.
    - In ADMM, the objective weighs `admm_pull` mean demands, which frees it of units. The advantage
      for total flow is the first-order change in tebench's measure of delivered flow.
    - The advantage is relative to the MLU, and watches a softmax over the busiest links. With
      `sharpness=0` it watches the single busiest.
    - The other actions are drawn from the policy, and exploration is narrow. Both did better on
      validation than the authors' `counterfactual=uniform` and `sigma=1`.
    - For the MLU, each pair's logits are centred and large ones are penalised. Left free, they
      drift past the clamp and learning stops.
    - Links start from the logarithm of capacity, and the policy's weights start at a tenth of their
      usual size.
    """

    revision = 1
    supports = tebench.Supports(any_units=True, objectives=("mlu", "flow"))
    former_options: ClassVar = {"marks_failures": False}

    class Options(PolicyOptions):
        learning_rate: float = Field(1e-2, gt=0)
        layers: int = Field(6, ge=1)
        demand_scale: float = Field(0.3, gt=0)
        propagation: Literal["tree", "edges"] = "tree"
        admm_steps: int = Field(5, ge=0)
        admm_pull: float = Field(1.0, ge=0)

    def __init__(self, options: Options, setup: Setup) -> None:
        super().__init__(options, setup)
        k, widths = setup.paths.k, range(1, options.layers + 1)
        self.before_propagation = nn.ModuleList(nn.Linear(width, width) for width in widths)
        self.within_pair = nn.ModuleList(nn.Linear(k * width, k * width) for width in widths)
        self.policy = mlp([k * (options.layers + 1), k], output_scale=0.1)

    @classmethod
    def defaults(cls, setup: Setup) -> dict[str, Any]:
        by_size = super().defaults(setup)
        return by_size | {"batch_size": 1, "learning_rate": 0.03} if by_size else {}

    @classmethod
    def search_space(cls, setup: Setup) -> dict[str, list[Any]]:
        return super().search_space(setup) | {"layers": [6, 8]}

    def forward(self, problem: Problem) -> Tensor:
        splits, options = super().forward(problem), self.options
        if problem.objective == "flow" and options.admm_steps:
            return refined(problem, splits, options.admm_steps, options.admm_pull)
        return splits

    def means(self, problem: Problem) -> Tensor:
        """`plain_means`, with its sums taken from the path tree, which lets TEAL fit KDL.

        Embeddings are ``[B, width, E]`` for links and ``[B, width, P, K]`` for paths.
        """
        # The network is linear, so without the logarithm a thin link would look merely narrow.
        link_input = log_capacity(problem, self.options.marks_failures)[:, None]
        demand = self.options.demand_scale * demand_input(problem)
        path_input = (demand[:, :, None] * problem.exists)[:, None]
        if self.options.propagation == "edges":
            return plain_means(self, problem, link_input, path_input)
        link_scale, path_scale = problem.derived(degree_scales)

        def sums(paths: Tensor) -> Tensor:
            flows = (paths * path_scale).flatten(0, 1)
            return problem.link_sum(flows).unflatten(0, paths.shape[:2]) * link_scale

        # A linear map commutes with the sum into links, so it is applied there, to far fewer rows.
        of_input, of_ones = sums(path_input), sums(torch.ones_like(path_input[:1]))
        links, of_paths = link_input, of_input
        for depth, (linear, within_pair) in enumerate(
            zip(self.before_propagation, self.within_pair, strict=True), start=1
        ):
            weight, bias = linear.get_parameter("weight"), linear.get_parameter("bias")[:, None]
            sent = ((weight @ links + bias) * link_scale).flatten(0, 1)
            received = problem.path_sum(sent).unflatten(0, links.shape[:2]) * path_scale
            mixed = within_pair(_by_pair(received))
            if depth < self.options.layers:
                links = torch.cat((weight @ of_paths + bias * of_ones, link_input), dim=1)
                paths = mixed.unflatten(2, (-1, problem.paths.k)).transpose(1, 2)
                of_paths = torch.cat((sums(paths), of_input), dim=1)
        return self.policy(torch.cat((mixed, path_input[:, 0]), dim=2))


def _by_pair(paths: Tensor) -> Tensor:
    """``[B, width, P, K]`` → ``[B, P, width * K]``."""
    return paths.transpose(1, 2).flatten(2)
