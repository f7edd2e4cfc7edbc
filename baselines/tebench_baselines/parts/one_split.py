"""One split for many matrices: the least mean of their MLUs, each over a unit of its own.

A descent serves any size, and its smoothed maximum gives link prices that prove a lower bound. The
LP is exact, and is for small networks.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import highspy
import numpy as np
import torch
from scipy import sparse
from torch import Tensor
from torch.nn.functional import normalize

import tebench
from tebench import Paths, Problem

LARGEST_LP = 10_000
"""In paths."""
PATHS_AT_ONCE = 2_000_000
FORGETTING = 0.1
LEAST_SHARE = 1e-3
TOLERANCE = 1e-6


class Plan(NamedTuple):
    """The sharpness of the smoothed maximum rises from the first to the last."""

    rounds: int
    batch_size: int
    learning_rate: float
    first_sharpness: float = 20.0
    sharpness: float = 500.0


class Descent:
    """``units`` gives ``[rows]`` for some rows of ``trace``.

    Attributes:
        shares: ``[T, E]`` for each matrix, a running mean of the links' parts in its maximum.
    """

    def __init__(self, trace: Problem, units: Callable[[Tensor], Tensor]) -> None:
        self.trace, self.units = trace, units
        self.intact = replace(trace, has_failures=False)
        widest = trace.select(slice(1)).path_min(trace.capacity.amax(dim=0, keepdim=True))
        # An even start would overload a thin link so far that Adam's steps never recovered. K comes
        # first in memory, where a softmax over it is several times faster.
        self.logits = (widest / widest.amax(2, True).clamp_min(1e-30)).clamp_min(1e-9).log()
        self.logits = self.logits.mT.contiguous().requires_grad_()
        self.shares = torch.zeros_like(trace.capacity)

    @property
    def splits(self) -> Tensor:
        """``[P, K]``."""
        return self.intact.ratios(self.logits.detach().mT)[0].contiguous()

    def steps(self, plan: Plan) -> Iterator[Tensor]:
        """Descend, yielding before each step ``[rows]`` its batch's values over their units."""
        adam = torch.optim.Adam([self.logits], betas=(0.9, 0.99), eps=1e-20, fused=True)
        for step, rows in zip(range(plan.rounds), self._batches(plan.batch_size), strict=False):
            batch, units, progress = self.trace.select(rows), self.units(rows), step / plan.rounds
            sharpness = plan.first_sharpness ** (1 - progress) * plan.sharpness**progress
            with torch.enable_grad():
                splits = batch.ratios(self.logits.mT).contiguous()
                if batch.objective == "flow":
                    values = batch.value(splits) / units
                    (-values.mean()).backward()
                else:
                    loads = batch.utilisation(batch.link_loads(splits)) / units[:, None]
                    values = loads.detach().amax(dim=1)
                    shares = (sharpness * loads.detach() / values[:, None]).softmax(dim=1)
                    self.shares[rows] = self.shares[rows].lerp(shares, FORGETTING)
                    loads.backward(shares)
            yield values.detach()
            adam.param_groups[0]["lr"] = plan.learning_rate * (1 + math.cos(math.pi * progress)) / 2
            adam.step()
            adam.zero_grad()

    def _batches(self, size: int) -> Iterator[Tensor]:
        chance, count = torch.Generator().manual_seed(0), len(self.trace.demand)
        while True:
            order = torch.randperm(count, generator=chance).to(self.trace.device)
            yield from order.tensor_split(math.ceil(count / size))

    def _pass(self) -> Iterator[tuple[Tensor, Problem]]:
        size = max(1, PATHS_AT_ONCE // self.trace.paths.path_count)
        for rows in torch.arange(len(self.trace.demand), device=self.trace.device).split(size):
            yield rows, self.trace.select(rows)

    def mean(self, splits: Tensor) -> float:
        """Of the values over their units, under ``[P, K]`` splits."""
        parts = [part.value(splits[None]) / self.units(rows) for rows, part in self._pass()]
        return float(torch.cat(parts).mean())

    def lower_bound(self) -> float:
        """An MLU is at least any weighted mean of the links, which is least on cheapest paths."""
        costs = torch.zeros_like(self.trace.exists, dtype=torch.float64)
        for rows, part in self._pass():
            # A thin link is seldom the busiest, but left free it would make every path cheap.
            shares = normalize(self.shares[rows], p=1) + LEAST_SHARE / self.shares.shape[1]
            shares = normalize(shares, p=1)
            prices = part.utilisation(shares) / self.units(rows)[:, None]
            costs += (part.path_sum(prices) * part.demand[:, :, None]).sum(dim=0)
        cheapest = costs.masked_fill(~part.usable[0], torch.inf).amin(dim=1)
        return float(cheapest.sum()) / len(self.trace.demand)


def solve_exactly(trace: Problem, weights: Tensor, start: Tensor) -> tuple[Tensor, float]:
    """``[P, K]`` the splits with the least sum of MLUs times ``weights`` ``[T]``, and that sum.

    The variables are the splits, then each matrix's MLU. A (matrix, link) gets its row only once
    it has been the busiest, first under the ``start`` splits. All matrices share their failures.
    """
    on_link, (pairs, k), count = trace.derived(_on_link), trace.exists.shape, len(weights)
    scale = trace.mlu(start[None]).clamp_min(1e-30)
    demand = (trace.demand / scale[:, None]).cpu().double().numpy().repeat(k, axis=1)
    per_capacity = trace.utilisation(torch.ones_like(trace.capacity)).cpu().double().numpy()
    cost = (weights * scale).cpu().double().numpy()
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highest = np.r_[trace.usable[0].flatten().cpu().numpy(), np.full(count, np.inf)]
    highs.addVars(len(highest), np.zeros(len(highest)), highest)
    highs.changeColsCost(count, pairs * k + np.arange(count, dtype=np.int32), cost / cost.mean())

    def add(rows: sparse.csr_array, low: float, high: float) -> None:
        lows, tops = np.full((2, rows.shape[0]), [[low], [high]], float)
        highs.addRows(len(lows), lows, tops, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)

    add(sparse.csr_array(sparse.kron(sparse.eye_array(pairs), np.ones((1, k)))), 1, 1)
    splits, mlu = start.flatten().cpu().double().numpy(), np.zeros(count)
    has_row = np.zeros(per_capacity.shape, bool)
    while True:
        utilisation = (on_link @ (demand * splits).T).T * per_capacity * ~has_row
        times = np.flatnonzero(utilisation.max(axis=1) > mlu + TOLERANCE)
        if not len(times):
            return torch.from_numpy(splits).to(start).view_as(start), float(cost @ mlu)
        links = utilisation[times].argmax(axis=1)
        has_row[times, links] = True
        loads = on_link[links] * (demand[times] * per_capacity[times, links, None])
        own = sparse.eye_array(count, format="csr")[times]
        add(sparse.csr_array(sparse.hstack((loads, -own))), -np.inf, 0)
        highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            status = highs.modelStatusToString(highs.getModelStatus())
            raise tebench.TebenchError(f"HiGHS could not find the best single split: {status}.")
        splits, mlu = np.split(np.maximum(highs.getSolution().col_value, 0), [pairs * k])


def _on_link(paths: Paths, device: torch.device) -> sparse.csr_array:
    """``[E, P * K]`` 1 where a path crosses a link."""
    hops, start = paths.hops()
    shape = (paths.topology.link_count, len(start) - 1)
    return sparse.csc_array((np.ones(len(hops)), hops, start), shape).tocsr()


def least_mean_mlu(trace: Problem, weights: Tensor) -> Tensor:
    """``[P, K]`` by the LP on a small network, and otherwise by descent. ``weights`` is ``[T]``."""
    if not (busy := trace.demand.any(dim=1)).any():
        return trace.softmax(trace.exists[None].float())[0]
    trace, weights = trace.select(busy), weights[busy]
    descent = Descent(trace, lambda rows: 1 / weights[rows])
    if trace.paths.path_count <= LARGEST_LP:
        return solve_exactly(trace, weights, descent.splits)[0]
    for _ in descent.steps(Plan(200, len(weights), 0.3)):
        pass
    return descent.splits
